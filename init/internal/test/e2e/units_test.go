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

func TestDebianDaemonsRunFromTheirConvertedUnits(t *testing.T) {
	tree := debian.Tree(t, debian.Config{Txtar: `
-- etc/moonrise/ --
-- etc/default/cron --
EXTRA_OPTS="-L 15"
-- etc/systemd/system/dpkg-db-backup.timer.d/soon.conf --
[Timer]
OnActiveSec=100ms
-- etc/systemd/system/inetd-ssh.socket --
[Socket]
ListenStream=127.0.0.1:2222
Accept=yes
-- etc/systemd/system/inetd-ssh@.service --
[Service]
ExecStart=-/usr/sbin/sshd -i
StandardInput=socket
-- etc/systemd/system/hello.socket --
[Socket]
ListenStream=127.0.0.1:2223
Accept=yes
-- etc/systemd/system/hello@.service --
[Service]
ExecStart=:/bin/sh -c 'test $LISTEN_PID = $$ && echo $LISTEN_FDS $REMOTE_ADDR >&3'
-- etc/systemd/system/job.path --
[Path]
DirectoryNotEmpty=/run/jobs/new
MakeDirectory=yes
-- etc/systemd/system/job.service --
[Unit]
ConditionFileIsExecutable=/bin/sh
ConditionPathIsSymbolicLink=/bin
ConditionFileNotEmpty=/etc/passwd
ConditionPathIsMountPoint=/proc
ConditionPathIsReadWrite=/run
ConditionCapability=CAP_CHOWN
[Service]
Type=oneshot
ExecStart=/bin/mv /run/jobs/new/1 /run/jobs/done
`})
	for _, name := range strings.Fields(`ssh.service nginx.service cron.service mosquitto.service dbus.socket
		dnsmasq.service rsyslog.service dpkg-db-backup.timer dpkg-db-backup.service logrotate.service
		inetd-ssh.socket hello.socket job.path job.service`) {
		script := filepath.Join(tree, "etc/moonrise", name+".lua")
		out, err := exec.Command(rig.Moonrise(t), "convert", "--root", tree, name, "-o", script).CombinedOutput()
		if _, statErr := os.Stat(script); err != nil || statErr != nil {
			t.Fatalf("cannot convert %s: %v\n%s", name, err, out)
		}
	}
	s := debian.BootSandbox(t, tree)
	s.WaitProp("init.ready.ssh", "1")
	if state := s.Prop("init.svc.dbus"); state == "running" {
		t.Error("dbus runs before it has a client")
	}
	debian.WaitDaemons(t, s, "sshd", "nginx", "cron", "mosquitto", "dbus", "dnsmasq", "rsyslog")
	s.WaitFile("/var/backups/dpkg.status.0", "Package: nginx")

	if got := s.Sh("ps -o args= -C cron"); !strings.Contains(got, "/usr/sbin/cron -f -L 15") {
		t.Errorf("cron runs as %q", got)
	}
	got := s.Sh("ssh -n -p 2222 -o BatchMode=yes -o HostKeyAlias=127.0.0.1 127.0.0.1 'echo $SSH_CONNECTION'")
	if !strings.HasSuffix(strings.TrimSpace(got), " 2222") {
		t.Errorf("sshd -i says %q", got)
	}
	if got := s.Sh("bash -c 'cat </dev/tcp/127.0.0.1/2223'"); strings.TrimSpace(got) != "1 127.0.0.1" {
		t.Errorf("the program of a connection says %q", got)
	}
	s.Sh("echo work > /run/jobs/new/1")
	s.WaitFile("/run/jobs/done", "work")
	s.Sh("moonrise start logrotate") // which is confined
	s.WaitProp("init.ready.logrotate", "1")

	s.Sh("moonrise reload ssh && moonrise reload nginx && moonrise restart nginx")
	debian.WaitDaemons(t, s, "sshd", "nginx")
	s.Sh("moonrise stop ssh && touch /etc/ssh/sshd_not_to_be_run; moonrise start ssh; true")
	rig.Eventually(t, "sshd is skipped", func() bool {
		return strings.Contains(s.Sh("moonrise status ssh; true"), "skipped")
	})
}
