//go:build linux && vm

package vm

import (
	"flag"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
)

func TestAdoptedDebianBootsWithEveryDaemon(t *testing.T) {
	t.Parallel()
	disk := debian.NewDisk(t, debian.Config{Files: debian.Adopted(t)})
	m := disk.Boot(debian.BootOptions{})
	debian.WaitDaemons(t, m)
	m.Login()
	wantOutputs(t, m.Sh, [][2]string{
		{`moonrise logs | grep -E 'error:' || echo no errors`, "no errors"},
		{"moonrise systemctl is-active serial-getty@ttyS0", "active"},
		// The manual's way to keep Debian's names.
		{"mount --bind /sbin/moonrise /usr/bin/systemctl; systemctl restart nginx; systemctl is-active nginx", "active"},
	})
	m.Start("poweroff")
	m.WaitPowerOff()
	disk.Fsck()
}

var icount = flag.Bool("icount", false, "let the guest's clock count instructions, for a busy host")

// BenchmarkAdoptedDebian boots one disk under both inits, and times each from its exec until every port is open.
func BenchmarkAdoptedDebian(b *testing.B) {
	disk := debian.NewDisk(b, debian.Config{Files: debian.Adopted(b)})
	var args []string
	if *icount {
		args = []string{"-icount", "shift=2"}
	}
	boot := func(program, powerOff string) time.Duration {
		m := disk.Boot(debian.BootOptions{Init: program, Args: args})
		took := m.TimeToPorts()
		debian.WaitDaemons(b, m, "nginx", "dnsmasq", "chrony", "mosquitto", "sshd")
		m.Start(powerOff)
		m.WaitPowerOff()
		return took
	}
	var ours, theirs time.Duration
	for b.Loop() {
		// Moonrise goes first, so any work of a disk's first boot counts against it.
		ours += boot(debian.Moonrise, "moonrise poweroff")
		theirs += boot(debian.Systemd, "poweroff")
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(ours.Seconds()/float64(b.N), "s/Moonrise")
	b.ReportMetric(theirs.Seconds()/float64(b.N), "s/systemd")
	b.ReportMetric(ours.Seconds()/theirs.Seconds(), "ratio")
}
