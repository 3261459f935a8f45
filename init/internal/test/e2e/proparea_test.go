//go:build linux

package e2e

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestPropertyAreaHolds20000AndSaysWhenItIsFull(t *testing.T) {
	t.Parallel()
	var many, huge strings.Builder
	for i := range 20_000 {
		fmt.Fprintf(&many, "vendor.subsystem%d.some_longer_setting_%05d=%091d\n", i%50, i, i)
	}
	for i := range 60 {
		fmt.Fprintf(&huge, "ro.huge.%d=%065000d\n", i, i)
	}
	s := ns.Boot(t, ns.Config{Files: rig.Files{"default.prop": many.String(), "huge": huge.String(), "init.rc": `
on fill
    copy /huge /vendor/build.prop
    load_system_props
`, "vendor/": ""}})
	if n := strings.Count(s.Must("getprop"), "[vendor.subsystem"); n != 20_000 {
		t.Fatalf("getprop lists %d of the properties", n)
	}
	s.WaitProp("ro.persistent_properties.ready", "true")
	s.Must("trigger", "fill")
	s.WaitProp("ro.huge.0", fmt.Sprintf("%065000d", 0))
	var last rig.Result
	for i := 0; last.Code == 0 && i < 100; i++ {
		last = s.Run("setprop", fmt.Sprint("ro.more.", i), strings.Repeat("x", 65000))
	}
	if last.Code == 0 {
		t.Fatal("the area never filled")
	}
	s.Log.Wait("the property area is full")
	const name = "vendor.subsystem49.some_longer_setting_19999"
	s.Must("setprop", name, "changed")
	if s.Prop(name) != "changed" {
		t.Error("a full area takes no new value for an old property")
	}
}

func TestPropertyToolsReadWithoutInit(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Txtar: "-- init.rc --\non boot\n-- default.prop --\nb.two=2\na.one=1\n"})
	user := ns.User{UID: 2000, GID: 2000}
	watch := s.Spawn(user, "watchprops")
	n := 0
	rig.Eventually(t, "watchprops to see a change", func() bool {
		n++
		s.Must("setprop", "tick", fmt.Sprint(n))
		return strings.Contains(watch.Log.String(), "[tick]: [")
	})
	s.Must("setprop", "news", "-a b")
	watch.Log.Wait(`^\[news\]: \[-a b\]$`)
	if r := s.RunAs(user, "setprop", "news", "mine"); r.Code != 1 || !strings.Contains(r.Stderr, "denied") {
		t.Errorf("a refused setprop gives %+v", r)
	}

	s.Sh("rm /dev/socket/*")
	for args, want := range map[string]string{"a.one": "1\n", "unset": "\n", "unset other": "other\n", "": "[a.one]: [1]\n[b.two]: [2]\n"} {
		if r := s.RunAs(user, append([]string{"getprop"}, strings.Fields(args)...)...); r.Code != 0 || !strings.HasPrefix(r.Stdout, want) {
			t.Errorf("getprop %s gives %+v", args, r)
		}
	}
}

func TestPropertyAreaWakesFutexWaiters(t *testing.T) {
	if !ns.Inside(t, ns.Config{Txtar: "-- init.rc --\non boot\n    setprop watched 0\n"}) {
		return
	}
	c := bootedClient(t)
	file, err := os.Open(proparea.Path)
	if err != nil {
		t.Fatal(err)
	}
	mem, err := unix.Mmap(int(file.Fd()), 0, proparea.Size, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		t.Fatal(err)
	}
	area, err := proparea.Open(mem)
	if err != nil {
		t.Fatal(err)
	}
	record, _ := area.Find("watched")
	for what, word := range map[string]*uint32{"the record": record.Serial(), "the area": area.Serial()} {
		// Only a wake ends the wait with 0; a word that has moved on gives EAGAIN.
		var woken atomic.Bool
		go func() {
			for errno := unix.EAGAIN; errno != 0; {
				_, _, errno = unix.Syscall6(unix.SYS_FUTEX, uintptr(unsafe.Pointer(word)), 0, uintptr(atomic.LoadUint32(word)), 0, 0, 0)
			}
			woken.Store(true)
		}()
		rig.Eventually(t, "a set to wake a waiter on "+what, func() bool { return c.Set(t.Context(), "watched", what) == nil && woken.Load() })
	}
}

func TestPropertyReadersNeverSeeATornValue(t *testing.T) {
	if !ns.Inside(t, ns.Config{Files: rig.Files{"init.lua": `
on("churn", function()
  for i = 1, 20000 do
    setprop("torn", string.rep(string.char(97 + i % 26), 40 + 2 * (i % 26)))
    if i % 500 == 0 then sleep(0.001) end
  end
  setprop("churned", "1")
end)`}}) {
		return
	}
	c := bootedClient(t)
	var readers sync.WaitGroup
	for range 2 {
		readers.Go(func() {
			for c.Get("churned") == "" {
				if v := c.Get("torn"); v != "" && v != strings.Repeat(v[:1], 40+2*int(v[0]-'a')) {
					t.Errorf("read %q", v)
					return
				}
			}
		})
	}
	if err := c.Trigger(t.Context(), "churn"); err != nil {
		t.Fatal(err)
	}
	readers.Wait()
}
