//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
)

const syslogRoot = `
-- init.rc --
import moonrise:linux
on early-init
    mkdir /run/sshd 0755
on copy
    syslog_listen /run/rsyslog.sock
service ssh /usr/sbin/sshd -D
    disabled
service twin /usr/sbin/sshd -D
    disabled
service script /bin/sh -c "logger --rfc5424 -t script modern; exec sleep 999"
    disabled
service connected /bin/sh -c "mkfifo /run/lines; exec logger -t connected <>/run/lines"
    disabled
service dying /usr/bin/logger -t unrelated last-words
    disabled
    oneshot
service daemon /usr/sbin/rsyslogd -n
    disabled
service small /bin/busybox syslogd -n -O /run/small.log
    disabled
service behind /usr/sbin/rsyslogd -n -f /etc/behind.conf
    disabled
-- etc/behind.conf --
module(load="imuxsock" SysSock.Name="/run/rsyslog.sock")
*.* /run/behind.log
`

func TestSyslogAndNetworkStateWithDebiansPrograms(t *testing.T) {
	s := debian.BootSandbox(t, debian.Tree(t, debian.Config{Txtar: syslogRoot}))
	await := func(script string) {
		t.Helper()
		rig.Eventually(t, script, func() bool { return s.Run(script).Code == 0 })
	}
	s.WaitProp("sys.net.online", "0")
	s.Sh("mkdir -p /run/sshd; moonrise start ssh; moonrise start script; moonrise start dying")
	await("moonrise logs ssh | grep -q 'sshd.*: Server listening'")
	// The port is taken, so this one is in a crash loop.
	s.Sh("moonrise start twin")
	await("moonrise logs twin | grep -q 'Cannot bind any address'")
	s.Sh("moonrise stop twin")
	await("moonrise logs script | grep -q 'script: modern'")
	await("moonrise logs dying | grep -q 'unrelated: last-words'")
	s.Sh("logger -S 20000 -t long " + strings.Repeat("x", 9000))
	await(`moonrise logs syslog | grep -q 'x \[cut\]'`)

	s.Sh("ip link add a+b type veth peer name far; ip addr add 10.1.2.3/24 dev a+b; ip link set a+b up")
	s.WaitProp("sys.net.a:2bb.address", "10.1.2.3")
	s.WaitProp("sys.net.a:2bb.link", "down")
	s.Sh("moonrise reexec; ip link set far up")
	s.WaitProp("sys.net.a:2bb.link", "up")
	s.WaitProp("sys.net.online", "1")
	// Far more changes than the socket holds.
	s.Sh(`(for i in $(seq 3000); do echo addr add 10.9.0.1/32 dev far; echo addr del 10.9.0.1/32 dev far; done
		echo link del far) | ip -batch -`)
	s.WaitProp("sys.net.a:2bb.link", "")
	s.WaitProp("sys.net.online", "0")

	// This logger connects to init's socket, and stays connected while the daemons come and go.
	s.Sh("moonrise start connected")
	await("test -p /run/lines && echo first >/run/lines && moonrise logs connected | grep -q first")
	for _, daemon := range [][2]string{{"daemon", "/var/log/syslog"}, {"small", "/run/small.log"}} {
		name, file := daemon[0], daemon[1]
		s.Sh("moonrise start " + name)
		await("logger to-" + name + "; grep -q to-" + name + " " + file)
		await("echo kept-" + name + " >/run/lines; grep -q kept-" + name + " " + file)
		s.Sh("moonrise stop " + name)
		await("logger after-" + name + "; moonrise logs syslog | grep -q after-" + name)
	}

	s.Sh("moonrise trigger copy; moonrise start behind; moonrise restart ssh")
	await("grep -q 'sshd.*: Server listening' /run/behind.log")
	await("[ $(moonrise logs ssh | grep -c 'Server listening on 0.0.0.0') = 2 ]")
}
