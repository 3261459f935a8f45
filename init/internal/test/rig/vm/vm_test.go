//go:build linux && vm

package vm

import (
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// One machine tries the whole rig, because each boot costs seconds.
func TestRig(t *testing.T) {
	t.Parallel()
	disk := NewDisk(t, 16, "data", fstest.MapFS{"greeting": {Data: []byte("hello")}})
	m := Boot(t, Config{
		StandIn: `echo "booted $word"; read line; echo "heard $line"; exec /probe init`,
		Cmdline: "word=up", Agent: true, Reboots: true, Disks: []string{disk}, Args: []string{"-device", "VGA"},
		Load: []string{"ext4"}, Modules: []string{"evdev"}, Txtar: "-- etc/owned 0640 7:8 --\n",
	})
	m.Console.Expect("booted up")
	m.Send("typing\n")
	m.Console.Expect("heard typing")
	if r := m.Run("stat -c '%a %u:%g' /etc/owned; echo oops >&2; exit 3"); r != (rig.Result{Code: 3, Stdout: "640 7:8\n", Stderr: "oops\n"}) {
		t.Errorf("got %+v", r)
	}
	if got := m.Sh("mkdir /mnt; mount /dev/vda /mnt; cat /mnt/greeting; echo kept >/mnt/note; umount /mnt"); got != "hello" {
		t.Errorf("the disk holds %q", got)
	}

	m.PlugDisk("extra", NewDisk(t, 1, "", nil))
	if got := m.WaitSh("cat /sys/block/vdb/serial"); got != "extra" {
		t.Errorf("the plugged disk's serial is %q", got)
	}
	m.Unplug("extra")
	m.WaitSh("test ! -e /dev/vdb")

	m.Sh("modprobe evdev")
	m.Start("cat /dev/input/event0 >/tmp/keys")
	rig.Eventually(t, "a key press", func() bool { m.Keys("a"); return m.Run("test -s /tmp/keys").Code == 0 })
	if size := m.Screen().Bounds(); size.Dx() < 640 {
		t.Errorf("the screen is %v", size)
	}

	m.Start("busybox reboot -f")
	m.WaitReset()
	m.Console.Expect("booted up")
	m.Start("busybox poweroff -f")
	m.WaitPowerOff()
	if out, _ := exec.Command(testenv.Tool(t, "debugfs"), "-R", "cat note", disk).Output(); !strings.Contains(string(out), "kept") {
		t.Errorf("the host sees %q on the disk", out)
	}
}

func TestArm64AndAPanic(t *testing.T) {
	t.Parallel()
	m := Boot(t, Config{Arch: "arm64", Agent: true, Panics: true, StandIn: "/probe wait-file /tmp/exit"})
	if got := m.Sh("uname -m"); got != "aarch64" {
		t.Errorf("the machine is %q", got)
	}
	m.Start("touch /tmp/exit")
	m.WaitReset()
	m.Console.Wait("Kernel panic")
}

func TestEachKernelIsTheOneNamed(t *testing.T) {
	t.Parallel()
	for want, c := range map[string]Config{`^5\.10\..* x86_64$`: {Kernel: "5.10"}, ` armv7l$`: {Arch: "arm"}} {
		t.Run(c.Name(), func(t *testing.T) {
			c.Agent = true
			c.StandIn = "exec /probe sleep"
			c.Disks = []string{NewDisk(t, 1, "", nil)}
			if got := Boot(t, c).WaitSh("test -b /dev/vda; uname -rm"); !regexp.MustCompile(want).MatchString(got) {
				t.Errorf("the machine is %q", got)
			}
		})
	}
}
