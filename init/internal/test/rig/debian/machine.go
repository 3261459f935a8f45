//go:build linux

package debian

import (
	"cmp"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// BootOptions says how to boot a disk.
type BootOptions struct {
	Init    string   // Moonrise, the default, or Systemd, or any program on the disk
	Cmdline string   // added to the kernel's command line
	Disks   []string // further raw images: /dev/vdb, /dev/vdc...
	Args    []string // added to QEMU's arguments
	Reboots bool     // boot again after a reset
	Verbose bool     // show all of the kernel's log
}

// Machine is a booted disk. Its scripts run in Debian's /bin/sh, with Debian's programs.
type Machine struct {
	*vm.Machine

	disk *Disk
}

// handOver is the initramfs's script. It leaves the root read-only, with only
// /dev mounted. The agent is started here and is no service, so it is the same
// under every init, and works when the init does not.
const handOver = `set -e
mkdir /new
while [ ! -b /dev/vda ]; do usleep 10000; done
mount -t ext4 -o ro /dev/vda /new
mount -o move /dev /new/dev
PATH=/usr/sbin:/usr/bin HOME=/root /bin/setsid /bin/chroot /new /probe agent /dev/ttyS1 <>/new/dev/null >&0 2>&0 &
read -r uptime rest </proc/uptime
umount /sys
umount -l /proc
echo "rig: starting $init at $uptime"
unset PATH
exec /bin/busybox switch_root /new "$init" "$@"`

// Boot starts QEMU, without a network device, and returns when the initramfs hands over to the init.
func (d *Disk) Boot(o BootOptions) *Machine {
	d.t.Helper()
	program := cmp.Or(o.Init, Moonrise)
	// Without a source of entropy, daemons wait for the kernel to gather some.
	args := []string{"-device", "virtio-rng-pci"}
	for _, disk := range append([]string{d.Path}, o.Disks...) {
		// A flush in the guest would otherwise wait for the host to write out the whole copy.
		args = append(args, "-drive", "if=virtio,format=raw,cache=unsafe,file="+strings.ReplaceAll(disk, ",", ",,"))
	}
	m := vm.Boot(d.t, vm.Config{
		StandIn:  "init=" + quote(program) + "\n" + handOver,
		Agent:    true,
		OwnAgent: true,
		Load:     []string{"virtio_pci", "virtio_blk", "virtio_rng", "ext4"},
		Cmdline:  "root=/dev/vda ro init=" + program + " " + o.Cmdline,
		Args:     append(args, o.Args...),
		Reboots:  o.Reboots,
		Verbose:  o.Verbose,
	})
	m.Console.Expect(`rig: starting `)
	return &Machine{Machine: m, disk: d}
}

func quote(s string) string {
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}

// inDebian leaves the agent's shell, which would prefer BusyBox's applets to Debian's programs.
func inDebian(script string) string {
	return "exec /bin/sh -c " + quote(script)
}

// Start begins a script without waiting for it, as suits one that powers off.
func (m *Machine) Start(script string) {
	m.disk.t.Helper()
	m.Machine.Start(inDebian(script))
}

// Run runs a script as root, and returns how it ended.
func (m *Machine) Run(script string) rig.Result {
	m.disk.t.Helper()
	return m.Machine.Run(inDebian(script))
}

// Sh runs a script that has to succeed, and returns its output less the final newline.
func (m *Machine) Sh(script string) string {
	m.disk.t.Helper()
	return m.Machine.Sh(inDebian("set -e\n" + script))
}

// WaitSh runs a script until it succeeds, and returns that run's output as Sh does.
func (m *Machine) WaitSh(script string) string {
	m.disk.t.Helper()
	return m.Machine.WaitSh(inDebian("set -e\n" + script))
}

// Prompt matches the prompt of root's shell on the console.
const Prompt = `root@[^:\s]+:\S*# `

// Login logs root in on the serial line. Go on with Send and Console.Expect.
func (m *Machine) Login() {
	m.disk.t.Helper()
	m.Console.Expect(` login: `)
	m.Send("root\n")
	m.Console.Expect(`Password: `)
	m.Send("moonrise\n")
	m.Console.Expect(Prompt)
}

// waitPorts looks 25 times for the ports of sshd, dnsmasq, nginx, mosquitto and
// chronyd. It starts few processes, so that it takes little from the boot.
const waitPorts = `for try in $(seq 25); do
	open=$(awk '$3 ~ /:0000$/ && $2 ~ /:(0016|0035|0050|075B|0143)$/ && !seen[substr($2, 10)]++ { n++ }
		END { print n }' /proc/net/tcp /proc/net/udp)
	if [ "$open" = 5 ]; then
		read -r uptime rest </proc/uptime
		echo "$uptime"
		break
	fi
	usleep 200000
done`

// TimeToPorts waits until the five network daemons listen, and returns the
// guest's time since the exec of init. Call it straight after Boot.
func (m *Machine) TimeToPorts() time.Duration {
	t := m.disk.t
	t.Helper()
	started, err := strconv.ParseFloat(m.Console.Wait(`rig: starting \S+ at (\S+)\n`)[1], 64)
	check(t, err)
	for deadline := time.Now().Add(bootPatience); time.Now().Before(deadline); {
		uptime := strings.TrimSpace(m.Machine.Run(waitPorts).Stdout)
		if uptime != "" {
			now, err := strconv.ParseFloat(uptime, 64)
			check(t, err)
			return time.Duration((now - started) * float64(time.Second))
		}
	}
	t.Fatalf("waited %v for the daemons to listen; these do:\n%s", bootPatience, m.Run("ss -lntup").Stdout)
	return 0
}
