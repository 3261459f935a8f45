//go:build linux

package vm

import (
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

// agent talks to `probe agent` over a second serial port, so that a command's
// output is not mixed with the console's.
type agent struct {
	conn    io.Writer
	replies *rig.Log
	lastID  int
}

func newAgent(t testing.TB, conn io.ReadWriter) *agent {
	a := &agent{conn: conn, replies: rig.NewLog(t)}
	go func() {
		_, _ = io.Copy(a.replies, conn) // ends when QEMU does
		a.replies.End("QEMU exited")
	}()
	return a
}

func (a *agent) send(id int, script string) error {
	_, err := fmt.Fprintf(a.conn, "\nrun %d %q\n", id, script)
	return err
}

// Start begins a shell script in the guest without waiting for it, as suits
// one that reboots. It first waits for the agent, after a reboot too.
func (m *Machine) Start(script string) {
	m.t.Helper()
	a := m.agent
	if a == nil {
		m.t.Fatal("cannot run a command in the guest: set Config.Agent")
	}
	// What is sent before the agent opens its port is lost, so it is pinged first.
	ping := a.lastID + 1
	a.lastID += 2
	var sent time.Time
	var err error
	rig.Eventually(m.t, "the guest's agent", func() bool {
		if time.Since(sent) > 250*time.Millisecond {
			sent, err = time.Now(), a.send(ping, "")
		}
		return err != nil || strings.Contains(a.replies.String(), fmt.Sprintf("\ndone %d ", ping))
	})
	if err != nil || a.send(a.lastID, script) != nil {
		m.t.Fatalf("QEMU exited before it could run %q", script)
	}
}

// Run runs a BusyBox shell script in the guest as root, and returns how it
// ended. That shell prefers its own applets: write /sbin/reboot for Moonrise's.
func (m *Machine) Run(script string) (r rig.Result) {
	m.t.Helper()
	m.Start(script)
	reply := m.agent.replies.Expect(fmt.Sprintf(`^done %d (.*)\n`, m.agent.lastID))[1]
	if _, err := fmt.Sscanf(reply, "%d %q %q", &r.Code, &r.Stdout, &r.Stderr); err != nil {
		m.t.Fatalf("cannot read the agent's reply %q: %v", reply, err)
	}
	return r
}

// Sh runs a script that has to succeed, and returns its output less the final newline.
func (m *Machine) Sh(script string) string {
	m.t.Helper()
	r := m.Run("set -e\n" + script)
	if r.Code != 0 {
		m.t.Fatalf("%q exited with code %d:\n%s%s", script, r.Code, r.Stdout, r.Stderr)
	}
	return strings.TrimSuffix(r.Stdout, "\n")
}

// WaitSh runs a script until it succeeds, and returns that run's output as Sh does.
func (m *Machine) WaitSh(script string) string {
	m.t.Helper()
	var r rig.Result
	if !rig.Poll(func() bool { r = m.Run("set -e\n" + script); return r.Code == 0 }) {
		m.t.Fatalf("waited %v for %q to succeed; it last said:\n%s%s", rig.Patience, script, r.Stdout, r.Stderr)
	}
	return strings.TrimSuffix(r.Stdout, "\n")
}

// WaitProp waits until a property has the value. It polls, so it can miss one that does not last.
func (m *Machine) WaitProp(name, value string) {
	m.t.Helper()
	quote := func(s string) string { return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'" }
	m.WaitSh(`v=$(/sbin/getprop ` + quote(name) + `); echo "$v"; [ "$v" = ` + quote(value) + ` ]`)
}
