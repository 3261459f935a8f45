//go:build linux

package e2e

import (
	"os"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// shellCase is a line for the shell, its exit code, and a part of what it prints.
type shellCase struct {
	line string
	code int
	says string
}

// runShellCases puts the sandbox's links first, so that the host's tools of those names are never run.
func runShellCases(t *testing.T, s *ns.System, cases []shellCase) {
	t.Helper()
	for _, c := range cases {
		r := s.Run("/bin/sh", "-c", "PATH=/sbin:$PATH; "+c.line)
		if r.Code != c.code || !strings.Contains(r.Stdout+r.Stderr, c.says) {
			t.Errorf("%s exits %d; want %d and %q:\n%.400s%s", c.line, r.Code, c.code, c.says, r.Stdout, r.Stderr)
		}
	}
}

const habitsRoot = `
-- init.rc --
on boot
    class_start default
    allow_ctl web 2000
    setprop up 1
on shutdown
    exec -- /probe append /data/story orderly
service web /web
service spare /probe sleep
    disabled
service job /probe exit 0
    disabled
    oneshot
service broken /probe exit 3
    disabled
    ready notify
-- web --
#!/bin/sh
trap 'echo got HUP' HUP
trap 'echo got USR1' USR1
echo one; echo two; echo three
: >/tmp/trapped
while :; do sleep 1000 & wait; done
`

func bootHabits(t *testing.T, data string) *ns.System {
	t.Helper()
	s := ns.Boot(t, ns.Config{Txtar: habitsRoot, Lend: map[string]string{"/data": data}})
	s.WaitProp("up", "1")
	return s
}

func TestServiceCommandsAndTheirExitCodes(t *testing.T) {
	t.Parallel()
	s := bootHabits(t, t.TempDir())
	s.WaitFile("/tmp/trapped", "")
	logged := func(text string) {
		rig.Eventually(t, text, func() bool { return strings.Contains(s.Must("logs", "web"), text) })
	}
	s.Must("moonrise", "reload", "web")
	logged("got HUP")
	s.Must("moonrise", "signal", "web", "USR1")
	logged("got USR1")
	runShellCases(t, s, []shellCase{
		{"logs -n 2 web | cut -d: -f2 | tr -d '\\n' | grep -x ' got HUP got USR1'", 0, ""},
		{"logs -n 0 web | grep .", 1, ""},
		{"logs --since -1h web", 0, "one"},
		{"logs --since now web | grep .", 1, ""},
		{"logs --since whenever", 2, "is not a time"},
		{"moonrise signal web NONSENSE", 1, "NONSENSE"},
		{"moonrise reload spare", 1, "spare"},
		{"systemctl is-active web.service", 0, "active"},
		{"systemctl is-active spare", 3, "inactive"},
		{"systemctl -q is-active spare web | grep .", 1, ""},
		{"systemctl -q is-active spare web", 0, ""},
		{"systemctl is-enabled spare", 1, "disabled"},
		{"systemctl status --no-pager -l web", 0, "running"},
		{"systemctl status spare", 3, "stopped"},
		{"systemctl status absent", 4, "no service"},
		{"systemctl try-restart spare && service spare status", 3, ""},
		{"systemctl start absent spare.service", 5, "no service"},
		{"service spare status", 0, "running"},
		{"service spare stop && systemctl show -p MainPID spare", 0, "MainPID=0"},
		{"service absent start", 1, "no service"},
		{"systemctl start job && systemctl restart job && systemctl is-active job", 3, "inactive"},
		{"systemctl start broken", 1, "did not become ready"},
		{"shutdown -r +5 new firmware && moonrise reexec && status", 0, "scheduled:  reboot in "},
		{"shutdown -c && status | grep scheduled", 1, ""},
		{"init q", 0, ""},
		{"moonrise complete -- systemctl stop web s", 0, "spare"},
	})
	s.Log.Wait("reboot in 5m0s: new firmware")
	s.Log.Wait("reloaded: ")
}

func TestAGrantCoversOnlyReloadOfTheNewCommands(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: habitsRoot, ManyIDs: true})
	s.WaitProp("up", "1")
	for line, want := range map[string]int{
		"reload web": 0, "reload": 1, "signal web HUP": 1, "disable web": 1, "systemctl stop spare": 4,
		"reboot -f": 1, "shutdown +5": 1, "shutdown -c": 1,
	} {
		r := s.RunAs(ns.User{UID: 2000, GID: 2000}, strings.Fields("moonrise "+line)...)
		if r.Code != want || (want != 0 && !strings.Contains(r.Stderr, "permission denied")) {
			t.Errorf("%s exits %d; want %d: %s", line, r.Code, want, r.Stderr)
		}
	}
}

func TestEnableAndDisableLastAcrossBoots(t *testing.T) {
	t.Parallel()
	data := t.TempDir()
	s := bootHabits(t, data)
	if r := s.Run("moonrise", "disable", "web"); strings.Contains(r.Stderr, "in memory") {
		testenv.Skip(t, "the folder for temporary files is not on a disk")
	}
	runShellCases(t, s, []shellCase{
		{"moonrise enable spare && systemctl is-active web spare", 0, "active\ninactive"},
		{"moonrise reload && moonrise reexec && status web", 0, "at boot   disabled"},
	})
	s.Kill()

	s = bootHabits(t, data)
	runShellCases(t, s, []shellCase{
		{"systemctl is-active web spare", 0, "inactive\nactive"},
		{"status web", 0, "moonrise disable"},
		{"start web && systemctl is-active web && systemctl is-enabled web", 1, "active\ndisabled"},
		{"systemctl disable --now spare && systemctl is-active spare", 3, "inactive"},
		{"systemctl enable --now spare && systemctl is-active spare", 0, "active"},
	})
	if text := s.ReadFile("/data/moonrise/services/enabled"); text != "disable web\nenable spare\n" {
		t.Errorf("the file holds %q", text)
	}
	// A file that cannot be read is not replaced.
	const damaged = "\xff\xfe\x00\x00d\x00\x00\x00"
	s.WriteFile("/data/moonrise/services/enabled", damaged)
	runShellCases(t, s, []shellCase{{"moonrise enable web", 1, "UTF-32"}})
	if text := s.ReadFile("/data/moonrise/services/enabled"); text != damaged {
		t.Errorf("the damaged file became %q", text)
	}
}

func TestHabitsOfShuttingDown(t *testing.T) {
	t.Parallel()
	for line, want := range map[string]string{
		"shutdown -h now":         "shutting down: shutdown\n",
		"shutdown -r now goodbye": "shutting down: reboot\n",
		"shutdown -hH +0":         "shutting down: shutdown,halt\n",
		"halt -p":                 "shutting down: shutdown\n",
		"reboot now":              "shutting down: reboot\n",
		"init 0":                  "shutting down: shutdown\n",
		"telinit 6":               "shutting down: reboot\n",
		"reboot -f":               "shutting down by force: reboot\n",
	} {
		t.Run(line, func(t *testing.T) {
			t.Parallel()
			data := t.TempDir()
			s := bootHabits(t, data)
			s.Run(strings.Fields("/sbin/" + line)...)
			code := s.WaitExit()
			s.Log.Wait(want[:len(want)-1] + "$")
			_, err := os.Stat(data + "/story")
			if orderly := err == nil; code != 0 || orderly == strings.Contains(want, "force") {
				t.Errorf("exit code %d; the actions on shutdown ran: %t", code, orderly)
			}
		})
	}
}

func TestDebianLogrotateReachesItsDaemons(t *testing.T) {
	t.Parallel()
	s := debian.BootSandbox(t, debian.Tree(t, debian.Config{ReplaceCommands: true, Txtar: `
-- init.rc --
on boot
    ifup lo
    mkdir /run/systemd 0755
    mkdir /run/systemd/system 0755
    mkdir /run/mosquitto 0755 mosquitto
    class_start default
service rsyslog /usr/sbin/rsyslogd -n -iNONE
    ready notify
service mosquitto /usr/sbin/mosquitto -c /etc/mosquitto/mosquitto.conf
    ready notify
service nginx /usr/sbin/nginx -g "daemon off;"
    ready path /run/nginx.pid
service cron /usr/sbin/cron -f
`}))
	eventually := func(script string) {
		t.Helper()
		rig.Eventually(t, script, func() bool { return s.Run(script).Code == 0 })
	}
	eventually("logger before && grep -q before /var/log/syslog && test -s /var/log/mosquitto/mosquitto.log")
	eventually("systemctl is-active nginx && echo before >>/var/log/nginx/access.log")
	runShellCases(t, s.System, []shellCase{
		{"cd /etc/logrotate.d && logrotate -f rsyslog mosquitto nginx", 0, ""},
		{"invoke-rc.d cron stop && invoke-rc.d cron status", 3, ""},
		{"deb-systemd-invoke restart cron.service && systemctl is-active cron", 0, "active"},
		{"moonrise disable cron && cat /var/lib/moonrise/services/enabled", 0, "disable cron"},
	})
	// Each daemon has opened the new file.
	eventually("logger after && grep -q after /var/log/syslog")
	eventually("cd /var/log/mosquitto && test -e mosquitto.log.1.gz && test -e mosquitto.log")
	eventually("ls -l /proc/$(cat /run/nginx.pid)/fd | grep -q 'access.log$'")
}
