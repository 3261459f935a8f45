package engine

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// SafeModeEvent fires when the boot goes on without the vendor's files.
	SafeModeEvent = "safe-mode"
	// defaultBootCounter holds, in decimal, the boots since the last good one.
	defaultBootCounter = "/data/moonrise/boots"
)

// safeMode is what this boot knows of the boots before it.
type safeMode struct {
	// Counted is set once the counter has been read, which needs its disk.
	Counted   bool `json:"counted,omitempty"`
	On        bool `json:"on,omitempty"`
	Succeeded bool `json:"succeeded,omitempty"`
}

func (e *Engine) bootCounter() string {
	return cmp.Or(e.Props.Setting("safe_mode.file"), defaultBootCounter)
}

// countBoot records this boot as unproven, as soon as the counter's folder can
// be written, and reports whether that has tipped it into safe mode. Init never
// makes the folder: under a mount point it would be gone at the next boot.
func (e *Engine) countBoot(t *loop.Task) bool {
	if e.safe.Counted || e.safe.Succeeded || e.Props.Setting("safe_mode.boots") == "" {
		return false
	}
	allowed, file := int(e.Props.NumberSetting("safe_mode.boots", 3, 1, 1000)), e.bootCounter()
	e.safe.Counted = true // so that two tasks do not both count
	failed, err := loop.Get(t, func() (int, error) {
		if _, err := e.Sys.Stat(path.Dir(file)); err != nil {
			return 0, err
		}
		failed, _ := strconv.Atoi(system.ReadText(e.Sys, file))
		return failed, e.Sys.ReplaceFile(file, []byte(strconv.Itoa(min(failed, 1e6)+1)+"\n"))
	})
	if failed < allowed {
		e.safe.Counted = err == nil
		return false
	}
	e.safe.On = true
	e.Report.Errorf(source.Pos{}, "safe mode: %d boots in a row never reported success, so the vendor's files are left out", failed)
	e.Props.Publish("ro.safe_mode", "1")
	return true
}

// StorageChanged implements [builtin.Boot]. If the counter has only now come
// within reach and calls for safe mode, the vendor's files are dropped midway.
func (e *Engine) StorageChanged(t *loop.Task) {
	if !e.countBoot(t) {
		return
	}
	cfg, scripts := e.read(t, true)
	if t.Cancelled() {
		scripts.Close()
		return
	}
	e.Queue.Drop(cfg.Skip)
	e.swap(cfg, scripts)
	_ = e.Queue.Trigger(nil, SafeModeEvent) // the queue has reported any refusal
}

// Succeeded implements [builtin.Boot]. A boot in safe mode proves nothing about
// the vendor's files, but clears the count too, so that they are tried again.
func (e *Engine) Succeeded() {
	if e.safe.Succeeded || e.Props.Setting("safe_mode.boots") == "" {
		return
	}
	e.safe.Succeeded = true
	file := e.bootCounter()
	loop.Aside(e.Loop, func() (struct{}, error) { return struct{}{}, e.Sys.ReplaceFile(file, []byte("0\n")) }, func(_ struct{}, err error) {
		if err != nil {
			e.Report.Errorf(source.Pos{}, "safe mode cannot work: cannot write %s: %v", file, err)
		}
	})
}

// vendorFiles returns the test for what safe mode leaves out: the vendor's
// partitions and every script, except an /init.lua that is the only entry file.
func (e *Engine) vendorFiles(t *loop.Task) func(file string) bool {
	onlyLua := t.Do(func() error {
		_, err := e.Sys.Stat("/init.rc")
		if err != nil {
			_, err = e.Sys.Stat("/system/etc/init/hw/init.rc")
		}
		return err
	}) != nil
	return func(file string) bool {
		if file == e.Props.Get("ro.boot.init_rc") || file == "/init.lua" && onlyLua {
			return false
		}
		return config.IsLua(file) || slices.ContainsFunc([]string{"/vendor/", "/odm/", "/product/", "/etc/moonrise/", "/data/"},
			func(dir string) bool { return strings.HasPrefix(file+"/", dir) })
	}
}
