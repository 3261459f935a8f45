package check_test

import (
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/desktop/check"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// corpus returns a folder of the real files that lie beside the repository.
func corpus(t *testing.T, folder string) fs.FS {
	t.Helper()
	return os.DirFS(testenv.Corpus(t, "corpus/"+folder))
}

func errorsOf(found []source.Diagnostic) []source.Diagnostic {
	return slices.DeleteFunc(found, func(d source.Diagnostic) bool { return d.Severity != source.Error })
}

func TestAOSPRootsBootInAndroidsOrder(t *testing.T) {
	// Up to 4.4 init itself queued the stages; since then they are the triggers of late-init.
	for release, stages := range map[string]string{
		"2.2": "early-init init late-init early-fs fs post-fs post-fs-data early-boot boot",
		"4.4": "early-init init late-init early-fs fs post-fs post-fs-data early-boot boot",
		"6.0": "early-init init late-init early-fs fs post-fs load_system_props_action post-fs-data load_persist_props_action firmware_mounts_complete early-boot boot",
		"7.1": "early-init init late-init early-fs fs post-fs load_system_props_action late-fs post-fs-data load_persist_props_action firmware_mounts_complete early-boot boot",
		"10":  "early-init init late-init early-fs fs post-fs late-fs post-fs-data load_persist_props_action zygote-start firmware_mounts_complete early-boot boot",
		"15":  "early-init init late-init early-fs fs post-fs late-fs post-fs-data load_bpf_programs zygote-start firmware_mounts_complete early-boot boot",
	} {
		t.Run(release, func(t *testing.T) {
			o := dryrun.Options{Root: corpus(t, "aosp-"+release), Props: []keyword.Field{{Name: "ro.zygote", Value: "zygote64"}}}
			if found := errorsOf(check.Run(o, true)); len(found) > 0 {
				t.Errorf("check finds errors:\n%s", text(found))
			}
			r, order := dryrun.Run(o), strings.Fields(stages)
			var queued, begun []string
			ran := map[source.Pos]bool{}
			for _, e := range r.Events {
				event, _, _ := strings.Cut(e.Name, " ")
				switch {
				case e.Kind == report.Trigger && slices.Contains(order, event):
					queued = append(queued, event)
				case e.Kind == report.Action && slices.Contains(order, event):
					begun = append(begun, event)
				case e.Kind == report.Action && strings.HasPrefix(event, "property:") && !slices.Contains(begun, "boot"):
					t.Errorf("%s ran before boot", e.Text())
				case e.Kind == report.Command:
					ran[e.Pos] = true
				}
				for _, fault := range []string{"unknown command", "unknown service option", "never settles", "panic"} {
					if strings.Contains(e.Message, fault) {
						t.Error(e.Text())
					}
				}
			}
			if !slices.Equal(queued, order) || !slices.IsSortedFunc(begun, func(a, b string) int { return slices.Index(order, a) - slices.Index(order, b) }) {
				t.Errorf("queued %q\nand ran %q\nwant    %q", queued, begun, order)
			}
			boots := 0
			for _, a := range r.Engine.Config.Actions {
				for _, line := range a.Lines {
					if a.Trigger.String() == "boot" {
						boots++
						if !ran[line.Pos] {
							t.Errorf("%s never ran", line.Pos)
						}
					}
				}
			}
			if boots < 20 || r.Engine.Closing() {
				t.Errorf("boot has %d commands; shut down: %v", boots, r.Engine.Closing())
			}
		})
	}
}

func TestAOSP71StartsZygoteWithItsSocket(t *testing.T) {
	r := dryrun.Run(dryrun.Options{
		Root: corpus(t, "aosp-7.1"), Props: []keyword.Field{{Name: "ro.zygote", Value: "zygote64"}}, Triggers: []string{"nonencrypted"},
	})
	if state := r.Engine.Props.Get("init.svc.zygote"); state != "running" {
		t.Errorf("zygote is %q", state)
	}
	socket, err := r.Sys.Stat("/dev/socket/zygote")
	if err != nil || socket.Mode&0o777 != 0o660 || socket.UID != 0 || socket.GID != 1000 {
		t.Errorf("its socket is %+v, %v", socket, err)
	}
}

func TestDeviceTreesHaveOnlyTheirTrueMistakes(t *testing.T) {
	want := []string{
		`allwinner-sun4i-2013/init.sun4i.usb.rc:1: error: unknown section keyword "ob"`,
		`glodroid-common-2024/ueventd.common.rc:36: error: cannot read the rule`, // a blank in place of a slash
		`glodroid-common-2024/ueventd.common.rc:37: error: cannot read the rule`,
		`lge-hammerhead-2016/init.hammerhead.rc:194: error: chown: "root.system" is not a user`,
		`lge-hammerhead-2016/init.hammerhead.rc:196: error: chown: "root.system" is not a user`,
		`lge-hammerhead-2016/init.hammerhead.rc:197: error: chown: "root.system" is not a user`,
		`lge-hammerhead-2016/init.hammerhead.rc:198: error: chown: "root.system" is not a user`,
		`mediatek-mt6582-2016/factory_init.project.rc:1: error: "mkdir" is outside any section`,
		`samsung-jf-2014/init.qcom.rc:411: error: unknown service option "-I/system/etc/wifi/wpa_supplicant_overlay.conf"; if the command goes on here`,
		`xiaomi-sm8250-2022/ueventd.qcom.rc:178: error: cannot read the rule`, // a /sys rule without its attribute
		`xiaomi-sm8250-2022/ueventd.qcom.rc:443: error: "*/" is neither`,
	}
	root := corpus(t, "devices")
	var found []source.Diagnostic
	err := fs.WalkDir(root, ".", func(file string, d fs.DirEntry, err error) error {
		if err != nil || d.IsDir() {
			return err
		}
		found = append(found, errorsOf(check.Run(device(root, file), false))...)
		if path.Ext(file) != ".rc" || strings.HasPrefix(d.Name(), "ueventd") {
			return nil
		}
		r := dryrun.Run(device(root, file))
		if r.Engine.Config.Empty() || (!r.Engine.Settled() && !r.Engine.Closing()) {
			t.Errorf("%s: empty: %v, settled: %v", file, r.Engine.Config.Empty(), r.Engine.Settled())
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	if !slices.EqualFunc(found, want, func(d source.Diagnostic, prefix string) bool { return strings.HasPrefix(d.String(), prefix) }) {
		t.Errorf("got:\n%swant:\n%s", text(found), strings.Join(want, "\n"))
	}
}
