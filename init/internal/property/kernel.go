package property

import (
	"cmp"
	"strings"

	"github.com/moonrise-init/moonrise/compat/cmdline"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// LoadKernel sets the properties from the kernel and the bootloader. Words are init's
// own arguments, which add to the command line and override it. It returns
// the mistakes in settings, to be reported once the log has its own settings.
func (s *Store) LoadKernel(t *loop.Task, words []string) []source.Diagnostic {
	type kernelInfo struct {
		options            []cmdline.Option
		hardware, revision string
	}
	var given, bare []cmdline.Option
	for _, word := range words {
		if key, value, ok := strings.Cut(word, "="); ok {
			given = append(given, cmdline.Option{Key: key, Value: value})
		} else {
			bare = append(bare, cmdline.Option{Key: word})
		}
	}
	found, _ := loop.Get(t, func() (f kernelInfo, _ error) {
		given = append(given, cmdline.Parse(system.ReadText(s.sys, "/proc/cmdline"))...)
		given = append(given, cmdline.ParseBootconfig(system.ReadText(s.sys, "/proc/bootconfig"))...)
		f.options = append(deviceTree(s.sys, given), given...)
		// A container's cpuinfo is the host's, and reading it wakes every core.
		if !s.sys.Container() {
			f.hardware, f.revision = cmdline.ParseCPUInfo(system.ReadText(s.sys, "/proc/cpuinfo"))
		}
		return f, nil
	})

	emulator := firstValue(found.options, "qemu") == "1"
	for _, o := range found.options {
		if name, ok := strings.CutPrefix(o.Key, "androidboot."); ok {
			s.Publish("ro.boot."+name, o.Value)
		} else if strings.HasPrefix(o.Key, setting.KernelPrefix) {
			s.Publish("ro."+o.Key, o.Value)
		}
		if emulator && s.check("ro.kernel."+o.Key, o.Value) == nil {
			s.Publish("ro.kernel."+o.Key, o.Value)
		}
	}
	for _, d := range [...]struct{ name, from, fallback string }{
		{"ro.serialno", "ro.boot.serialno", ""},
		{"ro.bootmode", "ro.boot.mode", "unknown"},
		{"ro.baseband", "ro.boot.baseband", "unknown"},
		{"ro.bootloader", "ro.boot.bootloader", "unknown"},
		{"ro.hardware", "ro.boot.hardware", cmp.Or(found.hardware, "unknown")},
		{"ro.revision", "ro.boot.revision", cmp.Or(found.revision, "0")},
	} {
		if value := cmp.Or(s.Get(d.from), d.fallback); value != "" {
			s.Publish(d.name, value)
		}
	}
	s.Publish("ro.property_service.version", "2")
	return setting.CheckKernel(append(found.options, bare...))
}

func firstValue(options []cmdline.Option, key string) string {
	for _, o := range options {
		if o.Key == key {
			return o.Value
		}
	}
	return ""
}

// deviceTree reads the firmware/android node as androidboot options.
func deviceTree(files System, given []cmdline.Option) (options []cmdline.Option) {
	dir := cmp.Or(firstValue(given, "androidboot.android_dt_dir"), "/proc/device-tree/firmware/android") + "/"
	if system.ReadText(files, dir+"compatible") != "android,firmware" {
		return nil
	}
	entries, _ := files.ReadDir(dir)
	for _, e := range entries {
		if e.Type == system.TypeRegular && e.Name != "compatible" && e.Name != "name" {
			value, _, _ := strings.Cut(system.ReadText(files, dir+e.Name), "\x00")
			value = strings.ReplaceAll(value, ",", ".")
			options = append(options, cmdline.Option{Key: "androidboot." + e.Name, Value: value})
		}
	}
	return options
}

// publishFlashLocked tells whether the bootloader is locked, on devices that can say.
func (s *Store) publishFlashLocked() {
	switch state := s.Get("ro.boot.verifiedbootstate"); {
	case state == "" || s.Get("ro.oem_unlock_supported") != "1":
	case state == "orange":
		s.Publish("ro.boot.flash.locked", "0")
	default:
		s.Publish("ro.boot.flash.locked", "1")
	}
}
