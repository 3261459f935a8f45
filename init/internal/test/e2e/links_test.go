//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

const linksRoot = `
-- init.rc --
on boot
    mkdir /data
    mkdir /data/private 0700
    write /data/private/key secret
    mkdir /data/app 0755 1000 1000
    symlink /data/private /data/roots
    setprop test.booted 1
on misled
    write /data/app/dir/key changed
    copy /data/app/dir/key /data/app/copy
    chmod 0666 /data/app/dir/key
    chown 1000 /data/app/dir/key
    chown 1000 /data/app/hard
    mkdir /data/app/dir/new
    symlink x /data/app/dir/link
    mount tmpfs tmpfs /data/app/dir
    mount none /data/app/dir /data/app/own bind
    insmod /data/app/state
    rm /data/app/dir/key
    class_start misled
    setprop test.misled 1
on fair
    write /data/app/mine/new text
    mount tmpfs tmpfs /data/app/mine
    write /data/app/own/covered text
    umount /data/app/own
    class_start fair
service last /bin/sh -c "cat <&3; echo changed >&3"
    class misled
    oneshot
    user 1000
    file /data/app/state rw
service misled /probe dump /tmp/misled then sleep
    disabled
    file /data/app/state rw
service middle /bin/sh -c "cat <&3"
    class misled
    oneshot
    file /data/app/dir/key r
service hard /bin/sh -c "cat <&3"
    class misled
    oneshot
    file /data/app/hard r
service terminal /bin/sh -c "echo changed"
    class misled
    oneshot
    console ../data/app/state
service pid /probe sleep
    class misled
    oneshot
    writepid /data/app/dir/key
service socket /probe sleep
    class misled
    oneshot
    listen unix /data/app/dir/key
service fair /bin/sh -c "cat <&4 >/tmp/part; cat <&5 >>/tmp/part; mv /tmp/part /tmp/fair"
    class fair
    oneshot
    listen unix /data/app/own/socket
    file /data/app/mine/a-file-whose-path-is-long r
    file /data/roots/key r
-- init.lua --
on("misled", function() setprop("test.read", tostring(fs.read("/data/app/state"))) end)
`

func TestAUsersLinksDoNotLeadToRootsFiles(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Txtar: linksRoot})
	s.WaitProp("test.booted", "1")
	if r := s.RunAs(ns.User{UID: 1000, GID: 1000}, "sh", "-ec", `cd /data/app
		ln -s /data/private/key state; ln -s ../private dir
		mkdir own; ln -s own mine; printf own- >own/a-file-whose-path-is-long`); r.Code != 0 {
		t.Fatal(r.Stderr)
	}
	s.Must("ln", "/data/private/key", "/data/app/hard")
	const describe = `cd /data/private; stat -c '%n %a %u %s' *; cat key; grep -c /data/ /proc/mounts || true`
	before := s.Sh(describe)

	s.Must("moonrise", "trigger", "misled")
	s.WaitProp("test.misled", "1")
	if after := s.Sh(describe); after != before || s.Exists("/data/app/copy") {
		t.Fatalf("root's folder was\n%s\nand is\n%s", before, after)
	}
	for _, service := range []string{"last", "middle", "hard", "pid"} {
		s.Log.Wait(service + ` starts without one of its options: .*(belongs to uid 1000|is a hard link)`)
	}
	for _, service := range []string{"terminal", "socket"} {
		s.Log.Wait(`cannot start ` + service + `: .*(belongs to uid 1000|is a hard link)`)
	}
	s.Log.Wait(`insmod /data/app/state: .*belongs to uid 1000`)
	s.WaitProp("test.read", "nil")

	s.Must("moonrise", "trigger", "fair")
	s.WaitFile("/tmp/fair", "own-secret") // by the user's link to its own file, and by root's link
	if got := s.Must("ls", "/data/app/own"); !strings.Contains(got, "new") || strings.Contains(got, "covered") {
		t.Errorf("after a write, a mount and an unmount, the user's folder holds:\n%s", got)
	}
}

func TestOptionFileDoesNotFollowAUsersLink(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Txtar: linksRoot})
	s.WaitProp("test.booted", "1")
	s.RunAs(ns.User{UID: 1000, GID: 1000}, "ln", "-s", "/data/private/key", "/data/app/state")
	s.Must("start", "misled")
	s.Log.Wait(`misled starts without one of its options: cannot open /data/app/state: .*belongs to uid 1000`)
	dump := s.WaitDump("/tmp/misled")
	for fd, target := range dump.FDs {
		if strings.HasPrefix(target, "/data/") {
			t.Errorf("its descriptor %d is %s", fd, target)
		}
	}
	if fd, set := dump.Env["ANDROID_FILE__data_app_state"]; set {
		t.Errorf("it is told that the file is descriptor %s", fd)
	}
}

// An image that was packed carelessly has such a root, and must still boot.
func TestProcCanBeMountedInARootThatOthersCanWrite(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Txtar: `
-- init.rc --
on boot
    mkdir /old
    mount none /proc /old bind rec
    chmod 0777 /
    mount tmpfs tmpfs /proc
    mount none /old /proc bind rec
    setprop test.booted 1
`})
	s.WaitProp("test.booted", "1")
	if !s.Exists("/proc/1/status") {
		t.Errorf("/proc is not mounted:\n%s", s.Log.String())
	}
}

func TestAGroupThatCanWriteTheRootIsTrusted(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Txtar: `
-- init.rc --
on boot
    chown 0 1000 /
    chmod 0775 /
    mkdir /packed 0775 0 1000
    mkdir /other 0775 0 1001
    write /packed/first text
    exec -- /bin/sh -c "ln /packed/first /packed/second; ln /packed/first /other/third"
    copy /packed/second /tmp/copy
    copy /other/third /tmp/refused
`})
	s.WaitFile("/tmp/copy", "text")
	s.Log.Wait(`"third" is a hard link`)
}
