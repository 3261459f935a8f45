//go:build linux

package debian

import (
	"slices"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

// bootPatience bounds the wait for a whole boot, which takes minutes on a busy host.
const bootPatience = 4 * rig.Patience

// Guest is a Machine or a Sandbox.
type Guest interface {
	Run(script string) rig.Result
}

// Daemon is one of the gateway's daemons, with a script that succeeds if it does its work.
type Daemon struct {
	Name, Script string
}

// lease joins dnsmasq, on lan, to dhcpcd, on wan. The pair is made once in a
// boot, so a later check only shows that the address and the client are still there.
const lease = `if ! ip link show lan; then
	ip link add lan type veth peer name wan
	ip address add 192.0.2.1/24 dev lan
	ip link set lan up
	ip link set wan up
fi
ip -4 address show wan | grep 'inet 192\.0\.2\.1[0-9][0-9]/'
pgrep -x dhcpcd`

// syslog sends a line that no earlier check can have left in the file.
const syslog = `read -r word </proc/sys/kernel/random/uuid
logger --socket-errors=on "$word"
for try in 1 2 3 4 5; do
	grep "$word" /var/log/syslog && exit
	sleep 0.2
done
exit 1`

// Daemons returns the gateway's daemons, in the order in which WaitDaemons asks them.
func Daemons() []Daemon {
	return []Daemon{
		{"nginx", `busybox wget -qO- http://127.0.0.1/ | grep 'Welcome to nginx'`},
		{"dnsmasq", `busybox nslookup -type=a gateway.test 127.0.0.1 | grep -F 192.0.2.1`},
		{"chrony", `chronyc -n -h 127.0.0.1 tracking | grep Stratum`},
		{"mosquitto", `mosquitto_pub -h 127.0.0.1 -q 1 -t rig/check -m hello`},
		{"dbus", `dbus-send --system --print-reply --dest=org.freedesktop.DBus / org.freedesktop.DBus.GetId`},
		{"rsyslog", syslog},
		{"cron", `pgrep -x cron`},
		{"sshd", `ssh -n -o BatchMode=yes 127.0.0.1 echo hello | grep hello`},
		{"dhcpcd", lease},
	}
}

// WaitDaemons waits until each named daemon answers inside the guest. Without names it waits for all,
// except for dhcpcd in a Sandbox: it takes no interface where /proc/sys is read-only.
func WaitDaemons(t testing.TB, g Guest, names ...string) {
	t.Helper()
	daemons := Daemons()
	for _, name := range names {
		if !slices.ContainsFunc(daemons, func(d Daemon) bool { return d.Name == name }) {
			t.Fatalf("the gateway has no daemon %q; see Daemons for the names", name)
		}
	}
	if _, sandboxed := g.(*Sandbox); sandboxed && len(names) == 0 {
		daemons = slices.DeleteFunc(daemons, func(d Daemon) bool { return d.Name == "dhcpcd" })
	}
	patience := bootPatience
	for _, d := range daemons {
		if len(names) == 0 || slices.Contains(names, d.Name) {
			waitDaemon(t, g, d, patience)
			patience = rig.Patience // the boot is well under way once one has answered
		}
	}
}

func waitDaemon(t testing.TB, g Guest, d Daemon, patience time.Duration) {
	t.Helper()
	deadline := time.Now().Add(patience)
	for {
		r := g.Run("set -e\n" + d.Script)
		if r.Code == 0 {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waited %v for %s to answer; this exited with code %d:\n%s\n%s%s",
				patience, d.Name, r.Code, d.Script, r.Stdout, r.Stderr)
		}
		time.Sleep(250 * time.Millisecond) // each try takes processor time from the guest
	}
}
