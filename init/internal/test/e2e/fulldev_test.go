//go:build linux

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

const smallDev = `
-- init.rc --
on early-init
    mount tmpfs tmpfs /dev remount nosuid size=1m,nr_inodes=200
on boot
    setprop old before
    setprop ro.fixed first
on property:init.svc.late=running
    setprop old triggered
service late /probe sleep
    disabled
`

// useUpArea fills /dev, and then sets new properties until not even a short one fits.
func useUpArea(t *testing.T, s *ns.System) {
	t.Helper()
	s.WaitProp("ro.persistent_properties.ready", "true")
	s.Sh("! head -c 2000000 /dev/zero >/dev/mmcblk9")
	s.Sh(`i=0; while [ $i -lt 300 ] && true 2>/dev/null >/dev/inode$i; do i=$((i+1)); done; [ $i -lt 300 ]`)
	s.Sh(`i=0; while [ $i -lt 100 ] && setprop n$i 1; do i=$((i+1)); done; [ $i -lt 100 ]`)
	if s.Exited() {
		t.Fatal("PID 1 has ended")
	}
	s.Log.Wait("cannot make /dev/__properties__ larger: no space left on device")
}

// startWatch returns once watchprops sees changes.
func startWatch(t *testing.T, s *ns.System) *ns.Job {
	t.Helper()
	watch := s.Spawn(ns.User{}, "watchprops")
	n := 0
	rig.Eventually(t, "watchprops to see a change", func() bool {
		n++
		s.Must("setprop", "old", fmt.Sprint(n))
		return strings.Contains(watch.Log.String(), "[old]: [")
	})
	return watch
}

func TestAFullDevRefusesOnlyNewProperties(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: smallDev})
	useUpArea(t, s)
	if r := s.Run("setprop", "persist.refused", "1"); r.Code != 1 || s.Exists("/data/property/persist.refused") {
		t.Errorf("a new persistent property gives %+v, or was stored", r)
	}

	watch := startWatch(t, s)
	s.Must("setprop", "ctl.start", "late")
	s.WaitProp("old", "triggered")
	watch.Log.Wait(`^\[init.svc.late\]: \[running\]$`)

	s.Must("moonrise", "reexec")
	if got := s.Sh("getprop init.svc.late; getprop | grep -c svc.late; getprop unset none"); got != "running\n1\nnone" {
		t.Errorf("after a re-exec getprop gives %q", got)
	}
	if r := s.Run("setprop", "still.refused", "1"); r.Code != 1 {
		t.Errorf("after a re-exec a new property gives %+v", r)
	}

	// With room again, the area gets what it lacked, and clients need no socket to read it.
	s.Sh("rm /dev/mmcblk9; setprop fresh 1; rm /dev/socket/moonrise")
	if got := s.Sh("getprop init.svc.late; getprop fresh"); got != "running\n1" {
		t.Errorf("with room again getprop gives %q", got)
	}
}

func TestAFullDevLetsTheMachineShutDown(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: smallDev})
	useUpArea(t, s)
	s.Run("setprop", "sys.powerctl", "shutdown") // the shutdown may end this client
	if code := s.WaitExit(); code != 0 || strings.Contains(s.Log.String(), "cannot add the property") {
		t.Errorf("PID 1 exited with code %d", code)
	}
	s.Log.Wait("shutting down: shutdown")
}

func TestADamagedAreaIsWrittenAgain(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: smallDev})
	s.WaitProp("ro.persistent_properties.ready", "true")
	watch := startWatch(t, s)
	const cutAndFull = ": >$area; ! head -c 2000000 /dev/zero >/dev/mmcblk9"
	for i, damage := range []string{
		": >$area",
		"truncate -s 4096 $area",
		"truncate -s 0 $area; truncate -s 8M $area",
		"echo oops >$area",
		"head -c 20000 /dev/urandom 1<>$area",
		": >$area; moonrise reexec",
		cutAndFull,
	} {
		s.Sh("area=/dev/__properties__; " + damage)
		if got := s.Prop("ro.fixed"); got != "first" || s.Run("setprop", "ro.fixed", "second").Code != 1 {
			t.Errorf("after %q a read-only property is %q, or can be set", damage, got)
		}
		value := fmt.Sprint("round", i)
		s.Must("setprop", "old", value)
		if got := s.Prop("old"); got != value {
			t.Errorf("after %q a set gives %q", damage, got)
		}
		// A wake needs a page of the file.
		if damage != cutAndFull {
			watch.Log.Wait(`^\[old\]: \[` + value + `\]$`)
		}
	}
	s.Sh("rm /dev/mmcblk9; setprop old last; rm /dev/socket/*")
	watch.Log.Wait(`^\[old\]: \[last\]$`)
	if got := s.Sh("getprop ro.fixed; getprop old"); got != "first\nlast" {
		t.Errorf("the area itself holds %q", got)
	}
}
