//go:build linux

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
)

// adoptTree runs the command, which has to succeed, and returns its output.
func adoptTree(t *testing.T, tree string, flags ...string) string {
	t.Helper()
	out, err := exec.Command(rig.Moonrise(t), append([]string{"adopt", tree}, flags...)...).CombinedOutput()
	if err != nil {
		t.Fatalf("adopt failed: %v\n%s", err, out)
	}
	return string(out)
}

// startScripts makes Debian's root one like Buildroot's, with BusyBox's init and start-stop-daemon.
const startScripts = `
-- sbin/init -> /usr/bin/busybox --
-- sbin/start-stop-daemon -> /usr/bin/busybox --
-- etc/fstab --
-- etc/inittab --
::sysinit:/bin/mount -t proc proc /proc
::sysinit:/bin/mount -a
::sysinit:/bin/mkdir -p /run/lock/subsys
::sysinit:/etc/init.d/rcS
null::respawn:/bin/sh /etc/last
::shutdown:/etc/init.d/rcK
::shutdown:/bin/busybox logger after rcK
-- etc/last --
echo last >>/run/order
exec sleep 600
-- etc/init.d/S10setup 0755 --
#!/bin/sh
sleep 0.2
echo "setup $1" >>/run/order
-- etc/init.d/S20broken 0755 --
#!/bin/sh
echo broken >>/run/order
exit 1
-- etc/init.d/S30web 0755 --
#!/bin/sh
echo "web $1" >>/run/order
case $1 in
reload) start-stop-daemon -K -s KILL -p /run/web.pid; rm /run/web.pid; "$0" start ;;
start) test -e /run/web.pid || start-stop-daemon -S -b -m -p /run/web.pid -x /usr/bin/busybox -- httpd -f -p 8080 -h /etc ;;
stop) start-stop-daemon -K -p /run/web.pid ;;
esac
-- etc/init.d/S40cron 0755 --
#!/bin/sh
case $1 in
start) start-stop-daemon -S -x /usr/sbin/cron; false ;;
stop) start-stop-daemon -K -p /run/crond.pid ;;
esac
`

func TestAdoptedStartScriptsAreTrackedServices(t *testing.T) {
	tree := debian.Tree(t, debian.Config{Txtar: startScripts})
	adoptTree(t, tree)
	if again := adoptTree(t, tree); strings.Contains(again, "written") || !strings.Contains(again, "check: errors 0") {
		t.Errorf("the second run says:\n%s", again)
	}
	if _, err := os.Stat(filepath.Join(tree, "etc/moonrise/web.lua")); err != nil {
		t.Fatal(err)
	}
	s := debian.BootSandbox(t, tree)
	if got := s.WaitFile("/run/order", "last"); got != "setup start\nbroken\nweb start\nlast\n" {
		t.Errorf("the order is %q", got)
	}
	if state := s.Prop("init.svc.setup") + " " + s.Prop("init.ready.setup"); state != "stopped 1" {
		t.Errorf("the script without a daemon is %q, want a finished oneshot", state)
	}
	for name, file := range map[string]string{"web": "/run/web.pid", "cron": "/run/crond.pid"} {
		tracked := func(old string) (pid string) {
			rig.Eventually(t, "init follows the daemon of "+name, func() bool {
				pid = strings.TrimSpace(s.Run("moonrise systemctl show -p MainPID --value " + name).Stdout)
				return pid != old && pid == strings.TrimSpace(s.Run("cat "+file).Stdout)
			})
			return pid
		}
		first := tracked("")
		s.Sh("kill -9 " + first)
		second := tracked(first)
		if name == "web" {
			s.Sh("moonrise reload web")
			tracked(second)
		}
	}
	s.Sh("moonrise restart setup")
	if got := s.WaitFile("/run/order", "setup stop"); strings.Count(got, "broken") != 1 {
		t.Errorf("a script that failed has run again: %q", got)
	}
	s.Shutdown()
}
