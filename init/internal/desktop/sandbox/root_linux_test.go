package sandbox

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

func TestBecomesInitWithItsWords(t *testing.T) {
	t.Setenv("TERM", "vt100")
	t.Setenv("SECRET", "the caller's")
	opts := files(t, nil)
	opts.Words, opts.Env = []string{"androidboot.x=y"}, []string{"HOME=/root"}
	want := "[init boot androidboot.x=y] 1 0 [TERM=vt100 container=moonrise HOME=/root " + promptExit + "]"
	if got := boot(t, opts); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestRootsOfEveryShape(t *testing.T) {
	for name, c := range map[string]struct {
		files        rig.Files
		script, want string
	}{
		"empty":       {nil, "readlink $(command -v reboot); head -c3 /dev/zero | wc -c; echo ok >/proc/self/fd/1", "/sbin/moonrise\n3\nok"},
		"own bin":     {rig.Files{"bin/app": "#!/bin/sh\necho app"}, "app; ls /bin", "app\napp\nsh"},
		"own sbin":    {rig.Files{"sbin/reboot": "#!/bin/sh\necho mine"}, "reboot; readlink /sbin/getprop", "mine\n/sbin/moonrise"},
		"own lib":     {rig.Files{"lib/firmware/blob": "blob"}, "cat /lib/firmware/blob", "blob"},
		"own usr":     {rig.Files{"usr/bin/app": "#!/bin/sh\necho app"}, "app; ls /usr/bin", "app\napp"},
		"merged usr":  {rig.Files{"bin -> usr/bin": "", "sbin -> usr/sbin": "", "lib -> usr/lib": ""}, "readlink /bin /sbin/stop", "usr/bin\n/sbin/moonrise"},
		"android":     {rig.Files{"system/bin/app": "#!/bin/sh\necho app"}, "app; ln -s /system/etc /etc; readlink /etc", "app\n/system/etc"},
		"own dev":     {rig.Files{"dev/old": "", "proc": "a file"}, "test ! -e /dev/old; test -d /proc/1; echo ok", "ok"},
		"nested dirs": {rig.Files{"a/b/c": "x"}, "echo y >>/a/b/c; mv /a /d; cat /d/b/c", "xy"},
	} {
		t.Run(name, func(t *testing.T) {
			for _, opts := range []Options{files(t, c.files), {Root: folder(t, c.files)}} {
				// This binary is dynamically linked wherever cgo is on, as under the race detector.
				if got := boot(t, opts); !strings.HasPrefix(got, "[init boot] 1 0") {
					t.Errorf("the init printed %q", got)
				}
				opts.Argv = sh(c.script)
				if got := boot(t, opts); got != c.want {
					t.Errorf("with root %q: got %q, want %q", opts.Root, got, c.want)
				}
			}
		})
	}
}

func TestDevHoldsNothingThatIsInitsToMake(t *testing.T) {
	opts := files(t, nil)
	opts.Argv = sh("echo /dev/*")
	want := "/dev/full /dev/null /dev/ptmx /dev/pts /dev/random /dev/tty /dev/urandom /dev/zero"
	if got := boot(t, opts); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestPrivateFilesAndOwners(t *testing.T) {
	root := folder(t, rig.Files{"private/key": "key", "owned": ""})
	must(t, os.Chmod(root+"/private/key", 0o600), os.Chmod(root+"/private", 0o700), os.Chmod(root, 0o700))
	script, want := "echo ! >>/private/key; cat /private/key; stat -c %u:%a /private /", "key!\n0:700\n0:755"
	if os.Geteuid() == 0 {
		must(t, os.Chown(root+"/owned", 1000, 1001))
		script, want = script+"; stat -c %u:%g /owned; chown 65535 /owned", want+"\n1000:1001"
	}
	if got := boot(t, Options{Root: root, Argv: sh(script)}); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestBadRootsAreNamed(t *testing.T) {
	dir := folder(t, rig.Files{"init.rc": ""})
	for root, want := range map[string]string{
		dir + "/init.rc": "it is not a folder",
		dir + "/absent":  "cannot boot " + dir + "/absent: no such file or directory",
		"/":              "this machine's own root",
		"":               "no root to boot",
	} {
		if code, err := Run(Options{Root: root}); code == 0 || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("root %q gave %d, %v", root, code, err)
		}
	}
}

func TestIDRanges(t *testing.T) {
	for _, c := range []struct{ got, want idMap }{
		{spareRange("0 0 4294967295\n"), idMap{{0, rootBase, idCount}}},
		{spareRange("0 1000 1\n1 100000 65536\n"), idMap{{0, 1, 65536}}},
		{spareRange("0 100000 65536\n"), idMap{{0, 1, 65535}}},
		{spareRange("0 1000 1\n"), nil},
		{subordinateMap("b:1:2\na:100000:65536\n", []string{"7", "a"}, 7), idMap{{0, 7, 1}, {1, 100000, 65535}}},
		{subordinateMap("7:x:y\n7:5000:10\n", []string{"7", "a"}, 7), idMap{{0, 7, 1}, {1, 5000, 10}}},
		{subordinateMap("b:1:2\n", []string{"7", "a"}, 7), nil},
	} {
		if !slices.Equal(c.got, c.want) {
			t.Errorf("got %v, want %v", c.got, c.want)
		}
	}
}

func TestARootWithMountsInsideIsCopied(t *testing.T) {
	for point, want := range map[string]bool{
		`/my\040root/system`: true, `/my\040root`: false, `/my\040root/dev/pts`: false, `/my\040roots/system`: false,
	} {
		if got := hasMounts("/my root", "tmpfs "+point+" tmpfs rw 0 0\n"); got != want {
			t.Errorf("a mount at %s gave %v", point, got)
		}
	}
}
