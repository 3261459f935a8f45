//go:build linux

package e2e

import (
	"fmt"
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

const forkingDaemons = `
-- init.rc --
on boot
    ifup lo
    mkdir /run/dbus 0755
    class_start default
defaults
    umask 022
    user_groups
    stop_timeout 30
    kill_mode mixed
    backoff 0.05 1
service nginx /usr/sbin/nginx
    forking /run/nginx.pid
    before_start /usr/sbin/nginx -t -q
    reload_command /usr/sbin/nginx -t -q
    reload_command /usr/sbin/nginx -s reload
    stop_signal QUIT
service sshd /usr/sbin/sshd -D
    ready notify
    runtime_dir sshd
    before_start /usr/sbin/sshd -t
    kill_mode main
service mosquitto /usr/sbin/mosquitto -d -c /etc/mosquitto/mosquitto.conf
    user mosquitto
    runtime_dir mosquitto
    forking
    before_start +/bin/sh -c "id -u >/run/before"
    after_stop /bin/sh -c "id -un >/tmp/after"
service cron /etc/init.d/cron start
    forking /run/crond.pid
    stop_command /etc/init.d/cron stop
service unaware /usr/sbin/dnsmasq --conf-file=/dev/null --port=5353
    disabled
    restart_on never
service forger /bin/sh -c "sleep 600 & cat /run/nginx.pid >/tmp/forged.pid"
    disabled
    user nobody
    forking /tmp/forged.pid
service claimer /bin/sh /etc/claimer
    disabled
    ready notify
    restart_on never
service reloader /bin/sh /etc/reloader
    ready notify
-- etc/reloader --
trap 'systemd-notify RELOADING=1; until test -e /run/go; do sleep 0.1; done; touch /run/reloaded; systemd-notify READY=1' HUP
systemd-notify READY=1
while :; do sleep 600 & wait; done
-- etc/claimer --
systemd-notify --no-block MAINPID=$(cat /run/nginx.pid)
sleep 600 &
echo $! >/run/claimed
systemd-notify --no-block MAINPID=$! READY=1
wait
sleep 600
-- etc/session --
set -e
moonrise restart sshd
moonrise stop sshd
moonrise start sshd
echo alive >/run/session
while sleep 0.1; do :; done
`

func TestDebianDaemonsThatForkAndKeepSessions(t *testing.T) {
	for _, cgroup := range []bool{true, false} {
		t.Run(fmt.Sprint("cgroup=", cgroup), func(t *testing.T) {
			tree := debian.Tree(t, debian.Config{Txtar: forkingDaemons})
			s := bootSupervised(t, ns.Config{Root: tree, Bare: true, ManyIDs: true, Cgroup: cgroup})
			g := daemonChecks{s, &debian.Sandbox{System: s.System}}
			debian.WaitDaemons(t, g.guest, "nginx", "sshd", "mosquitto", "cron")
			g.checkNginx()
			g.checkMosquitto()
			g.checkStartScript()
			g.checkForeignPIDs()
			g.checkReloading()
			g.checkSessions()
		})
	}
}

type daemonChecks struct {
	supervised
	guest *debian.Sandbox
}

func (g daemonChecks) sh(script string) string {
	g.t.Helper()
	return strings.TrimSpace(g.Must("/bin/sh", "-ec", script))
}

func (g daemonChecks) eventually(script string) {
	g.t.Helper()
	rig.Eventually(g.t, script, func() bool { return g.guest.Run(script).Code == 0 })
}

// follows checks that the service's main process is the one in a file.
func (g daemonChecks) follows(name, file string) client.Service {
	g.t.Helper()
	v := g.ready(name)
	if want := g.sh("cat " + file); strconv.Itoa(v.PID) != want {
		g.t.Fatalf("%s has pid %d, but %s holds %s", name, v.PID, file, want)
	}
	return v
}

func (g daemonChecks) checkNginx() {
	first := g.follows("nginx", "/run/nginx.pid")
	g.sh(`echo 'server { listen 81; return 200 reloaded; }' >/etc/nginx/conf.d/new.conf; moonrise reload nginx`)
	g.eventually("busybox wget -qO- http://127.0.0.1:81/ | grep reloaded")
	g.sh("echo nonsense >/etc/nginx/conf.d/new.conf")
	g.refuses("reload_command /usr/sbin/nginx exited with status 1", "/bin/sh", "-c", "moonrise reload nginx")
	g.sh("rm /etc/nginx/conf.d/new.conf; moonrise reexec")
	g.unchanged(first)

	g.sh("moonrise signal nginx USR2")
	g.eventually("test -s /run/nginx.pid.oldbin && test -s /run/nginx.pid")
	g.sh("moonrise signal nginx QUIT")
	g.until("nginx", "upgraded", func(v client.Service) bool { return v.PID != 0 && v.PID != first.PID })
	upgraded := g.follows("nginx", "/run/nginx.pid")
	if upgraded.Restarts != 0 {
		g.t.Errorf("the upgrade was taken for a crash: %+v", upgraded)
	}
	g.sh("moonrise restart nginx")
	restarted := g.replaced(upgraded)
	g.sh(fmt.Sprint("kill -KILL ", restarted.PID))
	g.replaced(restarted)
	debian.WaitDaemons(g.t, g.guest, "nginx")
}

func (g daemonChecks) checkMosquitto() {
	g.sh("mosquitto_pub -h 127.0.0.1 -q 1 -r -t kept -m retained; moonrise restart mosquitto")
	g.eventually("mosquitto_sub -h 127.0.0.1 -t kept -C 1 -W 5 | grep retained")
	g.follows("mosquitto", "/run/mosquitto/mosquitto.pid")
	if got := g.sh("cat /run/before /tmp/after"); got != "0\nmosquitto" {
		g.t.Errorf("the helpers ran as %q", got)
	}
}

func (g daemonChecks) checkStartScript() {
	g.follows("cron", "/run/crond.pid")
	g.sh("moonrise stop cron; moonrise logs cron | grep Stopping; ! pgrep -x cron")
	g.sh("moonrise start unaware")
	g.Log.Wait("unaware exited with status 0 and left a process running.*forking")
}

func (g daemonChecks) checkForeignPIDs() {
	nginx := g.ready("nginx")
	g.sh("moonrise setprop ctl.start forger")
	g.until("forger", "refused", func(v client.Service) bool {
		return strings.Contains(v.Reason, "not one of its processes")
	})
	g.sh("moonrise stop forger; ! pgrep -u nobody sleep")

	g.sh("moonrise start claimer")
	g.Log.Wait("claimer sent MAINPID=.*not one of its processes")
	claimed := g.follows("claimer", "/run/claimed")
	g.sh(fmt.Sprint("moonrise reexec; kill ", claimed.PID))
	g.in("claimer", "stopped")
	g.unchanged(nginx)
}

func (g daemonChecks) checkReloading() {
	g.ready("reloader")
	g.sh("moonrise signal reloader HUP")
	// A reload first waits for the one in progress, so the file is there even if this one is not seen in time.
	g.until("reloader", "reloading", func(v client.Service) bool { return v.Reason == "it is reloading" })
	g.sh("touch /run/go; moonrise reload reloader; test -e /run/reloaded")
}

func (g daemonChecks) checkSessions() {
	first := g.ready("sshd")
	g.sh("moonrise reload sshd")
	g.unchanged(first)
	g.Spawn(ns.User{}, "/usr/bin/ssh", "-n", "-o", "BatchMode=yes", "127.0.0.1", "sh /etc/session")
	g.eventually("test -e /run/session")
	g.replaced(first)
	debian.WaitDaemons(g.t, g.guest, "sshd")
	g.sh("pgrep -f '^sh /etc/session'")
	g.Shutdown()
}
