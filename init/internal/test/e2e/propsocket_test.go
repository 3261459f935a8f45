//go:build linux

package e2e

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/ipc/listener"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// dialAs connects from inside the sandbox. The kernel notes the ids of the
// thread that connects, so one is given them, and thrown away afterwards.
func dialAs(u ns.User, path string) (conn *os.File, err error) {
	done := make(chan struct{})
	go func() {
		defer close(done)
		runtime.LockOSThread()
		fd, _ := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
		if u.UID != 0 {
			err = unix.Setgroups(u.Groups)
			_, _, gidErr := unix.RawSyscall(unix.SYS_SETGID, uintptr(u.GID), 0, 0)
			_, _, uidErr := unix.RawSyscall(unix.SYS_SETUID, uintptr(u.UID), 0, 0)
			if gidErr != 0 || uidErr != 0 {
				err = errors.Join(gidErr, uidErr)
			}
		}
		err = errors.Join(err, unix.Connect(fd, &unix.SockaddrUnix{Name: path}), unix.SetNonblock(fd, true))
		conn = os.NewFile(uintptr(fd), path)
	}()
	<-done
	return conn, err
}

// speak sends bytes to a socket of init's, and returns all that comes back.
func speak(t *testing.T, u ns.User, path, message string) string {
	t.Helper()
	conn, err := dialAs(u, path)
	if err != nil {
		t.Error(err)
	}
	defer conn.Close()
	_, _ = conn.WriteString(message) // init may refuse before it has read it all
	answer, _ := io.ReadAll(conn)    // and then resets the connection after its answer
	return string(answer)
}

// The messages are spelled out here, apart from the code that reads them.
func wireWord(n int) string { return string(binary.NativeEndian.AppendUint32(nil, uint32(n))) }

func wireV1(name, value string) string {
	return wireWord(1) + name + strings.Repeat("\x00", 32-len(name)) + value + strings.Repeat("\x00", 92-len(value))
}

func wireV2(name, value string) string {
	return wireWord(0x00020001) + wireWord(len(name)) + name + wireWord(len(value)) + value
}

func wantSet(t *testing.T, u ns.User, name, value string, code int) {
	t.Helper()
	if got := speak(t, u, propwire.SocketPath, wireV2(name, value)); got != wireWord(code) {
		t.Errorf("as %v, setting %.40s to %.40q is answered % x, want %#x", u, name, value, got, code)
	}
}

// bootedClient waits, inside the sandbox, for the boot to end.
func bootedClient(t *testing.T) *client.Client {
	t.Helper()
	c, err := client.Open()
	if err == nil {
		err = c.WaitFor(t.Context(), "ro.persistent_properties.ready", "true")
	}
	if err != nil {
		t.Fatal(err)
	}
	return c
}

const socketRoot = `
-- init.rc --
on boot
    start web
service web /probe sleep
service job /probe sleep
    oneshot
`

func TestPropertySocketSpeaksBothVersions(t *testing.T) {
	if !ns.Inside(t, ns.Config{Txtar: socketRoot}) {
		return
	}
	c := bootedClient(t)
	root := ns.User{}
	long := strings.Repeat("v", 5000)
	for _, set := range []struct {
		name, value string
		code        int
	}{
		{"a.b-c_d@e:f", "é", 0}, {"empty", "", 0}, {"edge", long[:91], 0}, {"ro.long", long, 0}, {long[:500], "long name", 0},
		{"ro.long", "again", 0x0b},
		{"", "x", 0x10}, {".a", "x", 0x10}, {"a.", "x", 0x10}, {"a..b", "x", 0x10}, {"a/b", "x", 0x10}, {"persist./../../x", "x", 0x10},
		{"edge", long[:92], 0x14}, {"edge", "\xff", 0x14}, {"sys.powerctl", "explode", 0x14},
		{"ctl.start", "nobody", 0x20}, {"ctl.explode", "web", 0x20}, {"ctl.start", "web:-x", 0x20},
	} {
		want, wasSet := c.Lookup(set.name)
		wantSet(t, root, set.name, set.value, set.code)
		if set.code == 0 {
			want, wasSet = set.value, true
		}
		if got, isSet := c.Lookup(set.name); got != want || isSet != wasSet {
			t.Errorf("%.40s is %.40q (set: %v), want %.40q", set.name, got, isSet, want)
		}
	}
	for message, code := range map[string]int{
		wireWord(7): 0x1b, "GET / HTTP/1.0\r\n\r\n": 0x1b,
		wireWord(0x00020001) + wireWord(1<<30): 0x08, wireWord(0x00020001) + wireWord(1) + "a" + wireWord(1<<30): 0x08,
	} {
		if got := speak(t, root, propwire.SocketPath, message); got != wireWord(code) {
			t.Errorf("%q is answered % x, want %#x", message, got, code)
		}
	}

	// Version 1's answer is the close, by which time the value is there. What
	// fills a field without a NUL loses its last byte, as on Android.
	for _, set := range [][4]string{
		{"old.client", "hello", "old.client", "hello"}, {"persist.old", "kept", "persist.old", "kept"},
		{long[:32], long[:92], long[:31], long[:91]}, {"ro.long", "again", "ro.long", long}, {"ctl.start", "job", "init.svc.job", "running"},
	} {
		if answer := speak(t, root, propwire.SocketPath, wireV1(set[0], set[1])); answer != "" || c.Get(set[2]) != set[3] {
			t.Errorf("after version 1 set %s, the answer is %q and %s is %.40q", set[0], answer, set[2], c.Get(set[2]))
		}
	}
	if _, stored := c.Lookup("ctl.start"); stored || c.Get("ro.property_service.version") != "2" {
		t.Error("ctl.start is stored, or the version is not 2")
	}
}

func TestPropertySocketIsNotHeldUpByBadClients(t *testing.T) {
	if !ns.Inside(t, ns.Config{Txtar: socketRoot, ManyIDs: true}) {
		return
	}
	c, root := bootedClient(t), ns.User{}
	descriptors := func() int { list, _ := os.ReadDir("/proc/1/fd"); return len(list) }
	atRest := descriptors()

	// One client's set is answered in the middle of another's message.
	var slow, silent, mute *os.File
	for _, conn := range []**os.File{&slow, &silent, &mute} {
		*conn, _ = dialAs(root, propwire.SocketPath)
	}
	began, message := time.Now(), wireV2("slow", "done")
	_, _ = mute.WriteString(message[:9])
	for i := range len(message) {
		_, _ = slow.WriteString(message[i : i+1])
		if i == 10 {
			wantSet(t, root, "quick", "done", 0)
		}
	}
	if answer, _ := io.ReadAll(slow); c.Get("slow") != "done" && time.Since(began) < listener.Patience {
		t.Errorf("a set that came byte by byte is answered % x", answer)
	}
	for conn, code := range map[*os.File]int{silent: 0x04, mute: 0x08} {
		if answer, _ := io.ReadAll(conn); string(answer) != wireWord(code) {
			t.Errorf("a client that fell silent is answered % x, want %#x", answer, code)
		}
	}

	// Twenty users hold all the connections that they can, while others send junk and hang up.
	var (
		floods sync.WaitGroup
		over   atomic.Bool
	)
	for i, path := range []string{propwire.SocketPath, protocol.SocketPath} {
		floods.Go(func() {
			random := rand.NewChaCha8([32]byte{byte(i)})
			for n := 0; !over.Load(); n++ {
				conn, _ := dialAs(ns.User{UID: 3000, GID: 3000}, path)
				junk := make([]byte, n%300)
				_, _ = random.Read(junk)
				_, _ = conn.WriteString([]string{"", wireWord(1), wireWord(0x00020001), `{"op":`}[n%4] + string(junk))
				conn.Close()
			}
		})
	}
	var held []*os.File
	for user := range 20 {
		for range 100 {
			conn, err := dialAs(ns.User{UID: 2000 + user, GID: 2000}, propwire.SocketPath)
			if err != nil {
				t.Fatal(err)
			}
			held = append(held, conn)
		}
		wantSet(t, root, "through", fmt.Sprint(user), 0)
		if extra, limit := descriptors()-atRest, min(64*(user+1), 512)+2*64+4; extra > limit {
			t.Errorf("%d users hold %d of init's descriptors, want at most %d", user+1, extra, limit)
		}
	}
	if err := c.Restart(t.Context(), "web"); err != nil {
		t.Error(err)
	}
	over.Store(true)
	floods.Wait()
	rig.Eventually(t, "init to drop the idle connections", func() bool { return descriptors() <= atRest+1 })
	runtime.KeepAlive(held)
}

func TestPropertyAccessIsRootsUnlessAllowed(t *testing.T) {
	if !ns.Inside(t, ns.Config{ManyIDs: true, Txtar: socketRoot + `
on early-init
    allow_prop radio. radio
    allow_prop team. :inet
    allow_ctl job radio
    allow_ctl job:* shell
on never
    setprop fired 1
`}) {
		return
	}
	const denied = 0x18
	c, before := bootedClient(t), map[string]string{}
	radio := ns.User{UID: 1001, GID: 1001}
	shell := ns.User{UID: 2000, GID: 2000}
	stranger := ns.User{UID: 5000, GID: 0}
	rig.Eventually(t, "web to be ready", func() bool { before = c.All(); return before["init.ready.web"] == "1" })
	for _, u := range []ns.User{radio, shell, stranger} {
		for _, set := range [][2]string{
			{"plain", "1"}, {"radio", "1"}, {"team.a", "1"}, {"ro.radio.a", "1"}, {"persist.a", "1"}, {"init.svc.web", "stopped"}, {"sys.powerctl", "shutdown"},
			{"ctl.stop", "web"}, {"ctl.restart", "web"}, {"ctl.start", "nobody"}, {"ctl.oneshot_off", "job"}, {"ctl.sigstop_on", "job"},
		} {
			wantSet(t, u, set[0], set[1], denied)
			speak(t, u, propwire.SocketPath, wireV1(set[0], set[1]))
		}
		for _, request := range []string{
			`"stop","name":"web"`, `"restart","name":"web"`, `"trigger","name":"never"`, `"setprop","name":"plain","value":"1"`,
			`"power","value":"reboot"`, `"reload"`, `"reexec","name":"/probe"`, `"logs"`,
		} {
			if answer := speak(t, u, protocol.SocketPath, `{"op":`+request+"}\n"); !strings.Contains(answer, "permission denied") {
				t.Errorf("as %v, %s is answered %s", u, request, answer)
			}
		}
	}
	wantSet(t, radio, "ctl.start", "job:1", denied)
	wantSet(t, stranger, "ctl.start", "job", denied)
	wantSet(t, shell, "radio.a", "1", denied)
	if after := c.All(); !maps.Equal(before, after) {
		t.Errorf("the properties changed from %v to %v", before, after)
	}
	var area unix.Stat_t
	if err := unix.Stat("/dev/__properties__", &area); err != nil || area.Mode&0o7777 != 0o444 || area.Uid != 0 {
		t.Errorf("the area has mode %o and owner %d: %v", area.Mode, area.Uid, err)
	}

	wantSet(t, radio, "radio.a", "1", 0)
	wantSet(t, ns.User{UID: 5000, GID: 3003}, "team.a", "1", 0)
	wantSet(t, ns.User{UID: 5000, GID: 5000, Groups: []int{7, 3003}}, "team.b", "1", 0)
	wantSet(t, shell, "ctl.start", "job:600", 0)
	wantSet(t, radio, "ctl.stop", "job", 0)
}

func TestPropertyPermissionsOfAndroid4(t *testing.T) {
	script := testenv.ModuleRoot() + "/scripts/android4_permissions.lua"
	if !ns.Inside(t, ns.Config{ManyIDs: true, Show: map[string]string{"/etc/moonrise/android4.lua": script}, Txtar: socketRoot + `
service dumpstate /probe sleep
service ril-daemon /probe sleep
`}) {
		return
	}
	bootedClient(t)
	users := map[string]int{"system": 1000, "radio": 1001, "bluetooth": 1002, "log": 1007, "dhcp": 1014, "shell": 2000, "app": 10001}
	for request, allowed := range map[string]string{
		"net.dns1": "radio system", "net.rmnet0.gw": "radio system", "net.hostname": "system", "gsm.sim.state": "radio", "ril.ecclist": "radio",
		"persist.radio.mode": "radio", "sys.usb.config": "radio system", "sys.other": "system", "dev.bootcomplete": "system",
		"bluetooth.hciattach": "bluetooth", "persist.service.bdroid.bdaddr": "bluetooth system", "dhcp.wlan0.result": "dhcp system",
		"debug.atrace": "shell system", "log.tag.x": "shell", "service.adb.root": "shell system", "service.bootanim.exit": "system",
		"persist.sys.locale": "system", "persist.other": "", "ro.runtime.firstboot": "system", "ro.secure": "", "vold.decrypt": "",
		"ctl.start web": "system", "ctl.start dumpstate": "system shell log", "ctl.start ril-daemon": "system radio",
	} {
		name, value, _ := strings.Cut(request, " ")
		for user, id := range users {
			code := 0x18
			if strings.Contains(allowed, user) {
				code = 0
			}
			wantSet(t, ns.User{UID: id, GID: id}, name, value, code)
		}
	}
}
