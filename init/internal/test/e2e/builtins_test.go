//go:build linux

package e2e

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestBuiltinsActForReal(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Txtar: `
-- init.rc --
on boot
    mkdir /t
    mount tmpfs tmpfs /t nosuid nodev mode=0711,size=1m
    mkdir /t/plain
    mkdir /t/owned 02770 system radio
    mkdir /t/again 0700
    mkdir /t/again 0751 shell
    mkdir /t/again
    mkdir /t/modern 0700 root root encryption=Require key=per_boot_ref
    write /t/file "a longer text"
    write /t/file two\nlines\n
    copy /t/file /t/copy
    copy_per_line /t/file /t/lines
    chown system radio /t/copy
    chmod 4750 /t/copy
    chown shell /t/lines
    symlink file /t/link
    symlink file /t/link
    chown system system /t/link
    write /t/doomed x
    rm /t/doomed
    mkdir /t/doomed
    rmdir /t/doomed
    readahead /t --fully
    mkdir /u
    mount tmpfs tmpfs /u
    write /u/hidden x
    umount /u
    hostname appliance
    domainname example
    ifup lo
    exec_background -- /probe sleep 0.05 then write /tmp/late then exec /sbin/setprop late.prop here
    wait /tmp/late 60
    wait_for_prop late.prop here
    exec_start job
    copy /tmp/job /tmp/job.seen
    chdir /t/plain
    exec -- /probe dump /tmp/where
    setprop booted 1
service job /probe sleep 0.05 then write /tmp/job done
    disabled
`})
	s.WaitProp("booted", "1")
	for script, want := range map[string]string{
		"cd /t; stat -c '%n %a %u %g' . *": ". 711 0 0\nagain 751 2000 0\ncopy 4750 1000 1001\nfile 600 0 0\nlines 600 2000 0\n" +
			"link 777 1000 1000\nmodern 700 0 0\nowned 2770 1000 1001\nplain 755 0 0",
		"cat /t/link /t/copy /t/lines /tmp/job.seen":                "two\nlines\ntwo\nlines\ntwo\nlines\ndone",
		"grep -c ' /t tmpfs rw,nosuid,nodev' /proc/mounts; ls /u":   "1",
		"cat /proc/sys/kernel/hostname /proc/sys/kernel/domainname": "appliance\nexample",
		"grep -q 127.0.0.1 /proc/net/fib_trie && echo up":           "up",
	} {
		if got := s.Sh(script); got != want {
			t.Errorf("%s gives:\n%s\nwant:\n%s", script, got, want)
		}
	}
	if dir := s.WaitDump("/tmp/where").Dir; dir != "/t/plain" {
		t.Errorf("after chdir a program runs in %s", dir)
	}
	if log := s.Log.String(); strings.Contains(log, "error: ") || strings.Contains(log, "warning: ") {
		t.Error("a command failed")
	}
}

func TestBuiltinsFailSafely(t *testing.T) {
	t.Parallel()
	failures := [][2]string{
		{"write /link overwritten", "symbolic link"},
		{"write /dangling made", "symbolic link"},
		{"copy /other /link", "symbolic link"},
		{"copy /link /leaked", "symbolic link"},
		{"copy_per_line /other /link", "symbolic link"},
		{"chmod 0777 /link", "symbolic link"},
		{"mkdir /folder-link 0777 system", "not a folder"},
		{"copy /shared /leaked", "writable by group or others"},
		{"copy /absent /secret", "no such file"},
		{"copy /folder /secret", "is a directory"},
		{"chown strangers /secret", "unknown user"},
		{"chown system strangers /secret", "unknown group"},
		{"mkdir /leaked 0777 strangers", "unknown user"},
		{"mkdir /absent/child", "no such file"},
		{"symlink /other /link", "exists"},
		{"rm /folder", "is a directory"},
		{"rmdir /secret", "not a directory"},
		{"write /secret ${unset}", "unset or empty"},
		{"wait /absent 0.01", "timed out"},
		{"exec -- /probe exit 3", "status 3"},
		{"exec -- /absent", "cannot find the program"},
	}
	rc := "on boot\n"
	for _, f := range failures {
		rc += f[0] + "\n"
	}
	s := ns.Boot(t, ns.Config{ManyIDs: true, Files: rig.Files{"init.rc": rc + "setprop booted 1\n"}, Txtar: `
-- secret 0600 --
hush
-- other --
other
-- shared 0666 --
anyone's
-- folder/ 0700 --
-- link -> /secret --
-- dangling -> /leaked --
-- folder-link -> /folder --
`})
	s.WaitProp("booted", "1")
	for i, f := range failures {
		// The log leaves out the later words of some commands, which may be secret.
		start := strings.Join(strings.Fields(f[0])[:2], " ")
		s.Log.Expect(fmt.Sprintf(`/init.rc:%d: error: %s.*: .*%s`, i+2, regexp.QuoteMeta(start), f[1]))
	}
	if got := s.Sh("cat /secret; stat -c '%a %u %g' /secret /folder"); got != "hush\n600 0 0\n700 0 0" || s.Exists("/leaked") {
		t.Errorf("a failed command changed something:\n%s", got)
	}
}

func TestBuiltinChroot(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{NoWait: true, Show: map[string]string{"/jail/bin/probe": rig.Probe(t)}, Txtar: `
-- init.rc --
on boot
    chroot /jail
    chdir /
    start prisoner
service prisoner /bin/probe cat /where then sleep
    stdio_to_kmsg
-- jail/where --
in the jail
`})
	s.Log.Wait("in the jail")
}
