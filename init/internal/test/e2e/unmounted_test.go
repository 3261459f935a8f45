//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// lateDisk mounts and unmounts the folder that is lent at /disk, on request.
const lateDisk = `
on attach
    mount none /disk /data bind
    setprop disk attached
on detach
    umount /data
    setprop disk detached
`

func moveDisk(s *ns.System, verb string) {
	s.Must("trigger", verb)
	s.WaitProp("disk", verb+"ed")
}

func TestNothingIsStoredUnderAMountThatFailed(t *testing.T) {
	t.Parallel()
	for name, files := range map[string]rig.Files{
		"mount": {"etc/moonrise/disk.rc": "on fs\n mount ext4 /dev/vda /data\n"},
		"lua":   {"init.lua": `on("fs", function() mount("ext4", "/dev/vda", "/data/") end)`},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			d := newDataDisk(t, map[string]string{"property/persist.old": "stored", "moonrise/boots": "1\n"})
			s := ns.Boot(t, ns.Config{
				Files: files, Lend: map[string]string{"/disk": d.dir}, Words: []string{"moonrise.safe_mode.boots=3"},
				Txtar: `
-- data/moonrise/ --
-- init.rc --
on boot
    start talker
service talker /probe echo hello then sleep
    log_file /data/talker.log
` + lateDisk})
			s.WaitProp("ro.persistent_properties.ready", "true")
			s.Must("moonrise", "reexec")
			if r := s.Run("setprop", "persist.a", "1"); r.Code != 1 || s.Prop("persist.a") != "" {
				t.Fatalf("without its disk, a set gives %+v", r)
			}
			s.Log.Wait("cannot store persist.a in /data/property: nothing is mounted on /data")
			s.Log.Wait("cannot write the log /data/talker.log: nothing is mounted on /data")
			s.Log.Wait("cannot count this boot in /data/moonrise/boots: nothing is mounted on /data")
			if left := s.Sh("ls /data; cat /data/moonrise/boots"); left != "moonrise\n0" {
				t.Errorf("under the mount point there is %q", left)
			}

			moveDisk(s, "attach")
			s.Must("setprop", "persist.a", "2")
			got := []string{s.Prop("persist.old"), d.read("property/persist.a"), d.read("moonrise/boots")}
			if strings.Join(got, " ") != "stored 2 2\n" {
				t.Errorf("with the disk, the old value, the new one and the count are %q", got)
			}

			moveDisk(s, "detach")
			if r := s.Run("setprop", "persist.a", "3"); r.Code != 1 || s.Prop("persist.a") != "2" {
				t.Errorf("after the unmount a set gives %+v", r)
			}
			if r := s.Run("setprop", "sys.boot_completed", "1"); r.Code != 1 || s.Prop("sys.boot_completed") != "1" {
				t.Errorf("a success that cannot be stored gives %+v", r)
			}
		})
	}
}

func TestAContainerKeepsPersistWithoutTheDisksOfItsFstab(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- data/ --
-- fstab --
/dev/block/by-name/userdata /data ext4 noatime wait,check
-- init.rc --
on fs
    mount_all /fstab
`})
	s.WaitProp("ro.persistent_properties.ready", "true")
	s.Must("setprop", "persist.a", "1")
	s.Log.Wait("/data/property is not on a disk")
}

func TestValuesInMemoryWarnOnceAndMoveToALateDisk(t *testing.T) {
	t.Parallel()
	d := newDataDisk(t, map[string]string{"property/persist.old": "stored", "property/persist.a": "stale"})
	s := ns.Boot(t, ns.Config{Lend: map[string]string{"/disk": d.dir}, Txtar: "-- init.rc --" + lateDisk})
	s.WaitProp("ro.persistent_properties.ready", "true")
	s.Sh("setprop persist.a 1 && moonrise reexec && setprop persist.b 2")
	if n := strings.Count(s.Must("logs", "init"), "/data/property is not on a disk"); n != 1 {
		t.Errorf("there are %d warnings", n)
	}
	moveDisk(s, "attach")
	got := []string{
		s.Prop("persist.old"), s.Prop("persist.a"), d.read("property/persist.a"), d.read("property/persist.b"),
	}
	if strings.Join(got, " ") != "stored 1 1 2" {
		t.Errorf("after the mount the values are %q", got)
	}
}

func TestPersistFollowsAMountByAnotherProgram(t *testing.T) {
	t.Parallel()
	d := newDataDisk(t, map[string]string{"property/persist.old": "stored"})
	s := ns.Boot(t, ns.Config{Lend: map[string]string{"/disk": d.dir}, Txtar: "-- data/ --\n-- init.rc --\non boot\n"})
	s.WaitProp("ro.persistent_properties.ready", "true")
	s.Sh("mount --bind /disk /data && setprop persist.a 1 && umount /data")
	if r := s.Run("setprop", "persist.a", "2"); r.Code != 1 || s.Prop("persist.old") != "stored" {
		t.Errorf("after the unmount a set gives %+v, and the stored value is %q", r, s.Prop("persist.old"))
	}
}
