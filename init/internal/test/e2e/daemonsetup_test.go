//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
)

func TestDebiansDaemonsRunAsTheirUsersAndConfined(t *testing.T) {
	t.Parallel()
	s := debian.BootSandbox(t, debian.Tree(t, debian.Config{Txtar: `
-- init.rc --
import moonrise:linux
on init
    ifup lo
service mosquitto mosquitto -c /etc/mosquitto/mosquitto.conf
    user mosquitto
    runtime_dir mosquitto
    read_only /
    writable /var/lib/mosquitto /var/log/mosquitto
    private_devices
    no_new_privileges
service nginx nginx -g "daemon off;"
    read_only /
    writable /run /var/log/nginx /var/lib/nginx
    hidden /home /root /etc/shadow
    private_tmp
    private_devices
    no_new_privileges
service rsyslog rsyslogd -n
service sshd sshd -D $$SSHD_OPTS
    env_file -/etc/default/ssh
    env_file /etc/default/ssh-port
    expand_env
    runtime_dir sshd
    kill_mode main
-- etc/default/ssh-port --
SSHD_OPTS="$SSHD_OPTS -o 'MaxAuthTries 9' -p 22"
`}))
	debian.WaitDaemons(t, s, "mosquitto", "nginx", "sshd", "rsyslog")
	s.Sh(`[ "$(ps -o gid= -C mosquitto)" -eq "$(id -g mosquitto)" ]`)
	if got := s.Sh("ps -o args= -C sshd"); !strings.Contains(got, "/usr/sbin/sshd -D -o MaxAuthTries 9 -p 22") {
		t.Errorf("sshd runs as %q", got)
	}

	s.Sh("mosquitto_pub -h 127.0.0.1 -q 1 -r -t kept -m value; moonrise restart mosquitto; moonrise restart rsyslog")
	debian.WaitDaemons(t, s, "mosquitto", "rsyslog")
	if got := s.Sh("mosquitto_sub -h 127.0.0.1 -t kept -C 1"); got != "value" {
		t.Errorf("the retained message is %q", got)
	}

	const inNginx = "nsenter -m -t $(cat /run/nginx.pid) "
	if s.Run(inNginx+"cat /etc/shadow").Code == 0 || s.Run(inNginx+"touch /var/www/html/new").Code == 0 {
		t.Error("nginx is not confined")
	}
	rig.Eventually(t, "a message from nginx's view to reach the restarted rsyslog", func() bool {
		return s.Run(inNginx+"logger from-inside; grep -q from-inside /var/log/syslog").Code == 0
	})
}
