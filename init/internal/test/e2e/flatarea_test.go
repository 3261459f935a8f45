//go:build linux

package e2e

import (
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// readFlat reads the file as Android 4.3 does. It returns NAME=VALUE for each record, or nil for another layout.
func readFlat(s *ns.System) (records []string) {
	mem := []byte(s.ReadFile(proparea.Path))
	word := func(at uint32) uint32 { return binary.NativeEndian.Uint32(mem[at:]) }
	if word(8) != 0x504f5250 || word(12) != 0x45434f76 {
		return nil
	}
	for i := range word(0) {
		entry := word(32 + 4*i)
		at := entry & 0xffffff
		records = append(records, fmt.Sprintf("%s=%s", mem[at:at+entry>>24], mem[at+36:at+36+word(at+32)>>24]))
	}
	return records
}

func wantFlat(t *testing.T, s *ns.System, want ...string) {
	t.Helper()
	records := readFlat(s)
	for _, record := range want {
		if !slices.Contains(records, record) {
			t.Errorf("the flat area lacks %s among its %d records", record, len(records))
		}
	}
}

func TestTheAreaLayoutFollowsTheSDKOrTheSetting(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		word, props string
		flat        bool
	}{
		{props: "ro.build.version.sdk=18", flat: true},
		{props: "ro.build.version.sdk=19"},
		{props: "ro.build.version.sdk=8\nro.moonrise.property_area=trie"},
		{word: "moonrise.property_area=flat", flat: true},
	} {
		root := smallDev + "-- system/build.prop --\n" + c.props + "\n"
		s := ns.Boot(t, ns.Config{Txtar: root, Words: strings.Fields(c.word)})
		s.WaitProp("old", "before")
		if slices.Contains(readFlat(s), "old=before") != c.flat || s.Exists(proparea.TriePath) != c.flat {
			t.Errorf("%+v has the other layout", c)
		}
		s.Kill()
	}
}

func TestTheFlatAreaIsThereOnceSystemIsMounted(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- disk/build.prop --
ro.build.version.sdk=8
-- system/empty --
-- init.rc --
on fs
    mount none /disk /system bind
    exec /bin/sh -c "echo $$ANDROID_PROPERTY_WORKSPACE sdk=$$(getprop ro.build.version.sdk). >/dev/early"
`})
	s.WaitFile("/dev/early", fmt.Sprintf("3,%d sdk=.", proparea.FlatSize))
	s.WaitProp("ro.build.version.sdk", "8")
	wantFlat(t, s, "ro.build.version.sdk=8")
}

func TestALateFlatAreaHoldsThroughReexecDamageAndAFullDev(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: smallDev + `
service held /bin/sh -c "echo $$ANDROID_PROPERTY_WORKSPACE >/dev/held; exec sleep 1000"
    disabled
`})
	s.WaitProp("ro.persistent_properties.ready", "true")
	watch := startWatch(t, s)

	s.Sh("! head -c 2000000 /dev/zero >/dev/mmcblk9; setprop ro.build.version.sdk 16")
	s.Log.Wait("cannot write the flat property area.*no space left")
	s.Sh("rm /dev/mmcblk9; setprop old room; setprop ctl.start held")
	wantFlat(t, s, "old=room", "ro.fixed=first")
	s.WaitFile("/dev/held", fmt.Sprint("3,", proparea.FlatSize))
	inode := s.Sh("stat -c %i " + proparea.Path)

	const cut = ": >" + proparea.Path
	for i, step := range []string{"moonrise reexec", cut, cut + "; moonrise reexec"} {
		before := slices.IndexFunc(readFlat(s), func(r string) bool { return strings.HasPrefix(r, "old=") })
		s.Sh(fmt.Sprintf("%s; setprop old round%d", step, i))
		if slices.Index(readFlat(s), fmt.Sprint("old=round", i)) != before {
			t.Errorf("after %q the record is stale, or has moved", step)
		}
		watch.Log.Wait(fmt.Sprintf(`^\[old\]: \[round%d\]$`, i))
	}

	useUpDev := "! head -c 2000000 /dev/zero >/dev/mmcblk9; "
	s.Sh(useUpDev + "moonrise reexec; setprop ctl.start late")
	s.WaitProp("old", "triggered")
	wantFlat(t, s, "old=triggered", "init.svc.late=running")
	if got := s.Sh("stat -c %i " + proparea.Path); got != inode {
		t.Error("the file that programs have mapped was replaced")
	}
}

func TestWhatTheFlatAreaLeavesOutIsStillSet(t *testing.T) {
	t.Parallel()
	longName := strings.Repeat("n", 32)
	longValue := strings.Repeat("v", 92)
	props := []string{"ro.build.version.sdk=8", longName + "=1", "ro.long=" + longValue}
	for _, prefix := range []string{"ro.boottime.s", "init.svc.s", "root.p"} {
		for i := range 1100 {
			props = append(props, fmt.Sprintf("%s%d=1", prefix, i))
		}
	}
	root := "-- init.rc --\non boot\n    setprop last 1\n-- default.prop --\n" + strings.Join(props, "\n") + "\n"
	s := ns.Boot(t, ns.Config{Txtar: root})
	s.WaitProp("last", "1")
	s.Log.Wait("cannot read " + longName + ",.*at most 31 bytes")
	s.Log.Wait("cannot read init.svc.s256,.*no room")

	// Without the control socket, getprop has only the trie.
	s.Sh("setprop root.p0 changed; rm /dev/socket/moonrise")
	if got := s.Sh("getprop root.p1099; getprop ro.long; getprop " + longName); got != "1\n"+longValue+"\n1" {
		t.Errorf("getprop gives %q", got)
	}
	wantFlat(t, s, "root.p0=changed", "root.p599=1", "init.svc.s255=1")
	records := readFlat(s)
	isLong := func(r string) bool { return strings.HasPrefix(r, "nnn") || strings.HasPrefix(r, "ro.long") }
	if len(records) != proparea.FlatCapacity || slices.ContainsFunc(records, isLong) {
		t.Errorf("the flat area has %d records, or one that was cut short", len(records))
	}
}
