package engine_test

import (
	"net/netip"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// kernelRig is a booted machine with the given init.rc.
type kernelRig struct {
	*machine
	t *testing.T
}

func bootKernelRig(t *testing.T, rc string) kernelRig {
	r := kernelRig{newMachine(fstest.MapFS{"init.rc": {Data: []byte(rc)}, "bin/sshd": {Mode: 0o755}}), t}
	r.start(engine.Options{})
	r.pass(0)
	return r
}

func (r kernelRig) pass(d time.Duration) {
	r.t.Helper()
	if err := r.advance(d); err != nil {
		r.t.Fatal(err)
	}
}

func (r kernelRig) expectProps(pairs ...string) {
	r.t.Helper()
	r.pass(time.Second)
	for _, pair := range pairs {
		name, want, _ := strings.Cut(pair, "=")
		if got := r.engine.Props.Get(name); got != want {
			r.t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

func (r kernelRig) send(from system.Peer, text string) {
	r.t.Helper()
	if err := r.sys.SendTo("/dev/log", from, []byte(text)); err != nil {
		r.t.Fatal(err)
	}
}

func (r kernelRig) expectLog(source string, want ...string) {
	r.t.Helper()
	r.pass(0)
	var got []string
	for _, line := range r.engine.Logs.Lines(source) {
		got = append(got, line.Text)
	}
	if strings.Join(got, "\n") != strings.Join(want, "\n") {
		r.t.Errorf("the log of %s is %q, want %q", source, got, want)
	}
}

func TestNetworkAndClockProperties(t *testing.T) {
	r := bootKernelRig(t, "on init\n watch_network\n watch_clock\n ifup lo\n")
	r.expectProps("sys.net.lo.link=up", "sys.net.lo.address=127.0.0.1", "sys.net.online=0", "sys.time.synced=0")

	prefix := netip.MustParsePrefix
	r.sys.SetLink("eth0", true)
	r.sys.SetAddresses("eth0", prefix("fe80::1/64"), prefix("169.254.3.4/16"))
	r.expectProps("sys.net.eth0.link=up", "sys.net.eth0.address=169.254.3.4", "sys.net.online=0")
	r.sys.SetAddresses("eth0", prefix("2001:db8::1/64"), prefix("10.0.0.2/8"))
	r.expectProps("sys.net.eth0.address=10.0.0.2", "sys.net.online=1")
	r.sys.SetLink("eth0", false)
	r.expectProps("sys.net.eth0.link=down", "sys.net.eth0.address=10.0.0.2", "sys.net.online=0")

	r.sys.LoseNetworkEvents = true
	r.sys.RemoveLink("eth0")
	r.sys.SetLink("a+b..", true)
	r.sys.SyncClock()
	r.expectProps("sys.net.eth0.link=", "sys.net.eth0.address=", "sys.net.a:2bb.:2e.link=up", "sys.time.synced=1")
}

const syslogRC = "on init\n syslog_listen\n start ssh\nservice ssh /bin/sshd\n"

func TestSyslogFindsTheSender(t *testing.T) {
	r := bootKernelRig(t, syslogRC)
	sshd := r.sys.Running()[0]
	r.sys.Supply("/proc/900/cgroup", []byte("1:cpu:/\n0::/moonrise/ssh+2.service/below\n"))
	r.send(system.Peer{PID: 900}, "<13>child: a\x1b\nb")
	r.send(system.Peer{PID: 901}, "<13>sshd[901]: a child that has gone")
	r.send(system.Peer{PID: 902, UID: 7}, "<13>sshd: another user")
	r.send(system.Peer{PID: sshd.PID}, "<13>other: last words")
	sshd.End(system.Exit{Code: 1})
	r.expectLog("ssh", `child: a\x1b`, "b", "sshd[901]: a child that has gone", "other: last words")
	r.expectLog("syslog", "sshd: another user")
}

func TestSyslogFloodIsThrottledAndLosesNothing(t *testing.T) {
	r := bootKernelRig(t, syslogRC)
	for range 5000 {
		r.send(system.Peer{}, "flood")
	}
	r.send(system.Peer{PID: r.sys.Running()[0].PID}, "heard")
	r.expectLog("ssh")
	r.pass(time.Second)
	r.expectLog("ssh", "heard")
}

func TestSyslogGivesWayAndComesBack(t *testing.T) {
	r := bootKernelRig(t, syslogRC)
	theirs, err := r.sys.Bind(system.Socket{Type: system.Datagram, Path: "/dev/log"})
	if err != nil {
		t.Fatal(err)
	}
	r.sys.Running()[0].End(system.Exit{})
	r.pass(time.Minute)
	r.send(system.Peer{}, "theirs")
	r.expectLog("syslog")

	r.sys.Close(theirs)
	r.sys.Running()[0].End(system.Exit{})
	r.pass(2 * time.Second)
	r.send(system.Peer{}, "ours")
	r.expectLog("syslog", "ours")
}
