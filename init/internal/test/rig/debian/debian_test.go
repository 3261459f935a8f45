//go:build linux && vm

package debian_test

import (
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
)

// byHand starts the daemons without a profile, so that it tests only the rig.
const byHand = `
-- init.rc --
on boot
    ifup lo
    start daemons
service daemons /bin/sh /usr/local/bin/daemons
    oneshot
-- usr/local/bin/daemons --
#!/bin/sh
umask 022
export PATH=/usr/sbin:/usr/bin
mkdir -p /run/sshd /run/dbus
install -d -o mosquitto /run/mosquitto
rsyslogd -n &
nginx
/usr/sbin/sshd
dnsmasq --conf-file=/etc/dnsmasq.d/gateway.conf
chronyd -x
mosquitto -d -c /etc/mosquitto/mosquitto.conf
dbus-daemon --system
cron
wait
`

func TestTheDaemonsAnswerInTheSandbox(t *testing.T) {
	lap := stopwatch(t)
	tree := debian.Tree(t, debian.Config{Txtar: byHand})
	lap("tree")
	s := debian.BootSandbox(t, tree)
	lap("boot")
	debian.WaitDaemons(t, s)
	lap("daemons")
}

func TestMoonriseIsPID1OfADiskWithTheTestsFiles(t *testing.T) {
	lap := stopwatch(t)
	disk := debian.NewDisk(t, debian.Config{ReplaceCommands: true, Txtar: `
-- init.rc --
on boot
    setprop stage booted
-- etc/hostname --
replaced
-- sbin/new/secret 0640 12:34 --
`})
	lap("disk")
	m := disk.Boot(debian.BootOptions{})
	lap("kernel")
	m.WaitProp("stage", "booted")
	lap("boot")
	got := m.Sh(`readlink /proc/1/exe; cat /etc/hostname; stat -c '%a %u:%g' /sbin/new/secret /tmp; modprobe veth`)
	if want := debian.Moonrise + "\nreplaced\n640 12:34\n1777 0:0"; got != want {
		t.Errorf("the guest said %q, want %q", got, want)
	}
	m.Start("poweroff")
	m.WaitPowerOff()
	disk.Fsck()
}

// stopwatch returns a function that logs how long each step took.
func stopwatch(t *testing.T) func(step string) {
	last := time.Now()
	return func(step string) {
		t.Helper()
		t.Logf("%s: %v", step, time.Since(last).Round(10*time.Millisecond))
		last = time.Now()
	}
}
