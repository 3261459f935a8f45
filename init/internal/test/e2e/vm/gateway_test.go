//go:build linux && vm

package vm

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/agree"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// gatewayExtras is a rule for udev to apply.
const gatewayExtras = `
-- etc/udev/rules.d/99-test.rules --
KERNEL=="vdb", GROUP="mosquitto", MODE="0604"
`

// readOnlyFstab is the one in docs/linux.md.
const readOnlyFstab = `/dev/vda   /     ext4   ro         0 1
LABEL=var  /var  ext4   defaults   0 2
tmpfs      /tmp  tmpfs  mode=1777  0 0
`

func TestTheGateway(t *testing.T) {
	t.Parallel()
	example, err := os.ReadFile(testenv.ModuleRoot() + "/scripts/examples/gateway/init.rc")
	if err != nil {
		t.Fatal(err)
	}
	config := debian.Config{ReplaceCommands: true, Txtar: gatewayExtras, Files: rig.Files{
		"init.rc": string(example),
		"etc/rsyslog.conf": strings.Replace(debian.ReadFile(t, "etc/rsyslog.conf"),
			`load="imuxsock"`, `load="imuxsock" SysSock.Name="/run/rsyslog.sock"`, 1),
	}}
	tree := debian.Tree(t, config)
	expectNoFinding(t, tree)
	root := debian.NewDisk(t, config)
	state := debian.NewBlankDisk(t, 128)
	options := debian.BootOptions{Init: "/sbin/init", Disks: []string{state.Path}, Cmdline: agree.Cmdline}

	g := gateway{t: t, Machine: root.Boot(options), began: time.Now()}
	g.TimeToPorts()
	// The simulation has no network interface.
	agree.CheckParallel(t, tree, g.Console, "apply_link_sysctl")
	g.checkFirstRuns()
	g.checkAll("on a writable root")
	g.expect("ssh -n 127.0.0.1 'moonrise reexec >/dev/null && echo survived'", "survived")
	debian.WaitDaemons(t, g.Machine)
	g.checkAll("after a re-exec")
	g.checkLogRotation()
	g.checkCrashLoopIsExplained()
	g.checkForkingIsSuggested()
	g.Sh("mosquitto_pub -q 1 -r -t kept -m yes; restart mosquitto")
	g.Sh("mkfs.ext4 -q -L var -d /var /dev/vdb; cat >/etc/fstab <<END\n" + readOnlyFstab + "END")
	g.Start("shutdown -h now")
	g.WaitPowerOff()
	root.Fsck()

	options.Cmdline = ""
	g.Machine = root.Boot(options)
	g.TimeToPorts()
	g.expect("findmnt -no OPTIONS / | cut -d, -f1; findmnt -no SOURCE /var", "ro /dev/vdb")
	g.expect("mosquitto_sub -t kept -C 1 -W 20", "yes")
	g.checkFirstRuns()
	g.checkAll("on a read-only root")
	g.Sh("moonrise reexec")
	g.Start("shutdown -h now")
	g.WaitPowerOff()
	root.Fsck()
	state.Fsck()
	if found := regexp.MustCompile(`.*init: .*(warning|error).*`).FindAllString(g.Console.String(), -1); found != nil {
		t.Errorf("init complained on the read-only root:\n%s", strings.Join(found, "\n"))
	}
}

func expectNoFinding(t *testing.T, tree string) {
	t.Helper()
	for _, command := range []string{"check", "dry-run"} {
		out, err := exec.Command(rig.Moonrise(t), command, "--json", "--root", tree).CombinedOutput()
		found := regexp.MustCompile(`.*"event":"diagnostic".*`).FindAll(out, -1)
		if err != nil || found != nil {
			t.Errorf("%s ended with %v, and found:\n%s", command, err, found)
		}
	}
}

type gateway struct {
	*debian.Machine

	t     *testing.T
	began time.Time
}

// expect runs a script, and compares the words that it prints.
func (g *gateway) expect(script, want string) {
	g.t.Helper()
	r := g.Run("set -e\n" + script)
	if got := strings.Join(strings.Fields(r.Stdout), " "); r.Code != 0 || got != want {
		g.t.Errorf("%s\nexited with %d and printed %q, want %q\n%s", script, r.Code, got, want, r.Stderr)
	}
}

// checkFirstRuns shows that every daemon answers, and that none needed a second try.
func (g *gateway) checkFirstRuns() {
	debian.WaitDaemons(g.t, g.Machine)
	g.expect(`status --json | grep -o '"restarts": *[1-9]' || true; status | grep -c ' running '`, "11")
}

func (g *gateway) checkAll(when string) {
	g.t.Logf("%s, at %v", when, time.Since(g.began).Round(time.Second))
	nginx := g.mainPID("nginx")
	g.checkJobControl()
	g.checkSSHSessions()
	g.checkMosquitto()
	g.checkUdevsPermissions()
	g.expect("cat /run/nginx.pid", nginx)
	g.checkNginx()
}

func (g *gateway) mainPID(service string) string {
	g.t.Helper()
	return g.Sh("systemctl show -p MainPID --value " + service)
}

func (g *gateway) checkJobControl() {
	g.Login()
	g.Send("sh -c 'echo began-$(umask)-$TERM; exec sleep 1000'\n")
	g.Console.Expect(`began-0022-\w`)
	g.Send("\x1a")
	g.Console.Expect(`Stopped`)
	g.Send("kill -KILL %1; echo killed-$?\n")
	g.Console.Expect(`killed-0`)
	g.Send("sh -c 'echo began-$$; exec sleep 1000'\n")
	g.Console.Expect(`began-\d`)
	g.Send("\x03")
	g.Console.Expect(debian.Prompt)
	g.Send("echo code-$?; exit\n")
	g.Console.Expect(`code-130`)
}

func (g *gateway) checkSSHSessions() {
	g.expect(`ssh -n -tt 127.0.0.1 '
		pid() { systemctl show -p MainPID --value sshd; }
		first=$(pid); restart sshd; second=$(pid)
		stop sshd; systemctl is-active sshd; start sshd
		test $first != $second -a $second != $(pid) && echo survived
		rm -f /var/www/html/page && echo served >/var/www/html/page'`, "inactive survived")
	debian.WaitDaemons(g.t, g.Machine, "sshd")
	g.expect("busybox wget -qO- http://127.0.0.1/page", "served")
}

func (g *gateway) checkMosquitto() {
	word := g.Sh("cat /proc/sys/kernel/random/uuid")
	before := g.mainPID("mosquitto")
	g.Sh("mosquitto_pub -q 1 -r -t retained -m " + word + "; restart mosquitto")
	debian.WaitDaemons(g.t, g.Machine, "mosquitto")
	g.expect("mosquitto_sub -t retained -C 1 -W 20", word)
	pid := g.mainPID("mosquitto")
	g.expect("test ! -e /proc/"+before+"; ps -o user:20=,group:20= -p "+pid, "mosquitto mosquitto")
	g.expect(`tr '\0' '\n' </proc/`+pid+"/environ | grep ^HOME=", "HOME=/var/lib/mosquitto")
}

func (g *gateway) checkUdevsPermissions() {
	g.expect(`udevadm settle; stat -c %G:%a /dev/vdb
		udevadm trigger --settle --action=add /dev/vdb; moonrise reload >/dev/null; stat -c %G:%a /dev/vdb`,
		"mosquitto:604 mosquitto:604")
}

func (g *gateway) checkNginx() {
	master := g.mainPID("nginx")
	worker := g.Sh("pgrep -o -P " + master)
	g.Sh("moonrise reload nginx")
	g.WaitSh("test ! -e /proc/" + worker + "; pgrep -P " + master)
	g.expect("systemctl show -p MainPID --value nginx", master)
	debian.WaitDaemons(g.t, g.Machine, "nginx")

	g.Sh("service nginx restart")
	g.expect("test ! -e /proc/"+master+"; cat /run/nginx.pid", g.mainPID("nginx"))
	debian.WaitDaemons(g.t, g.Machine, "nginx")
}

func (g *gateway) checkLogRotation() {
	g.Sh("logrotate -f /etc/logrotate.d/rsyslog; test -s /var/log/syslog.1")
	debian.WaitDaemons(g.t, g.Machine, "rsyslog")
}

// checkCrashLoopIsExplained makes sshd fail with a message that goes only to syslog.
func (g *gateway) checkCrashLoopIsExplained() {
	g.Sh("echo ListenAddress 203.0.113.1 >/etc/ssh/sshd_config.d/bad.conf; restart sshd")
	g.WaitSh("logs sshd | grep 'Cannot bind any address'; grep 'Cannot bind any address' /var/log/auth.log")
	g.Sh("rm /etc/ssh/sshd_config.d/bad.conf")
	debian.WaitDaemons(g.t, g.Machine, "sshd")
}

func (g *gateway) checkForkingIsSuggested() {
	g.Sh(`stop nginx; mkdir -p /etc/moonrise; echo 'service careless nginx' >/etc/moonrise/careless.rc
		moonrise reload; start careless`)
	g.WaitSh("logs init | grep 'careless.*forking'")
	g.Sh("stop careless; rm -r /etc/moonrise; moonrise reload; start nginx")
}
