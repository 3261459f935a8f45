package engine_test

import (
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// lineCounter is a log that only counts its lines.
type lineCounter struct{ lines int }

func (l *lineCounter) Event(e report.Event) {
	if e.Level <= report.Info {
		l.lines++
	}
}
func (*lineCounter) SetLevel(report.Level) {}
func (*lineCounter) SetJSON(bool)          {}
func (*lineCounter) Flush(time.Duration)   {}

func (m *machine) count(kind report.Kind, text string) (n int) {
	for _, e := range m.events {
		if e.Kind == kind && strings.Contains(e.Text(), text) {
			n++
		}
	}
	return n
}

func (m *machine) mustAdvance(t *testing.T, d time.Duration) {
	t.Helper()
	if err := m.advance(d); err != nil {
		t.Fatal(err)
	}
}

// playClient lets `/bin/ctl OP NAME` make that request, and /bin/kill send a SIGHUP.
func (m *machine) playClient(p *sim.Process) {
	switch p.Argv[0] {
	case "/bin/kill":
		m.sys.Signal(system.SIGHUP)
	case "/bin/ctl":
		line, _ := json.Marshal(protocol.Request{Op: protocol.Op(p.Argv[1]), Name: p.Argv[2]})
		fd, _ := m.sys.Connect(protocol.SocketPath, system.Peer{PID: p.PID})
		_, _ = m.sys.Write(fd, append(line, '\n'))
		m.sys.After(0, func() { m.sys.Close(fd) })
	}
}

func TestLoopsThroughTheOutsideAreSlowed(t *testing.T) {
	const device = "/devices/virtual/misc/lamp"
	for name, rc := range map[string]string{
		"a client":                   "on go\n exec /bin/ctl trigger go\n",
		"a client in the background": "on go\n exec_background /bin/ctl trigger go\n",
		"a service as a client":      "on go\n exec_start s\nservice s /bin/ctl trigger go\n oneshot\n",
		"a reload":                   "on go\n trigger reloaded\non reloaded\n exec /bin/ctl reload -\n",
		"a reload by signal":         "on go\n trigger reloaded\non reloaded\n exec /bin/kill -HUP 1\n",
		"a uevent": "on go\n write /sys" + device + "/uevent change\n" +
			"on uevent:ACTION=change\n write /sys" + device + "/uevent change\n",
	} {
		t.Run(name, func(t *testing.T) {
			m := newMachine(fstest.MapFS{"init.rc": {Data: []byte(rc + "on other\n setprop other 1\n")}})
			m.sys.OnSpawn = m.playClient
			m.sys.Uevent("DEVPATH=" + device)
			log := &lineCounter{}
			m.start(engine.Options{Log: log})
			m.mustAdvance(t, 0)
			_ = m.engine.Queue.Trigger("go")
			m.mustAdvance(t, time.Second)
			if n := m.count(report.Diagnostic, "loop slowed"); n != 1 || log.lines > 300 {
				t.Fatalf("the loop was named %d times, among %d lines of log", n, log.lines)
			}

			m.events = nil
			_ = m.engine.Queue.Trigger("other")
			m.mustAdvance(t, 0)
			if m.engine.Props.Get("other") != "1" {
				t.Error("the loop holds up other actions")
			}
			m.mustAdvance(t, 100*time.Second)
			if turns := m.count(report.Action, "") - 1; turns != 100 || m.count(report.Diagnostic, "") > 0 {
				t.Errorf("%d turns in 100 s, and %d more findings", turns, m.count(report.Diagnostic, ""))
			}
			m.sys.Signal(system.SIGTERM)
			m.mustAdvance(t, time.Minute)
			if !m.ended() {
				t.Error("the shutdown does not end")
			}
		})
	}
}

func TestManyOutsideEventsAreNoLoop(t *testing.T) {
	const rc = "on uevent:ACTION=change\n exec /bin/job\n trigger x\non x\n"
	m := newMachine(fstest.MapFS{"init.rc": {Data: []byte(rc)}})
	m.start(engine.Options{})
	m.mustAdvance(t, 0)
	const events = 3000
	for range events {
		m.sys.Uevent("ACTION=change", "DEVNAME=lamp")
	}
	m.mustAdvance(t, 0)
	found := slices.DeleteFunc(slices.Clone(m.events), func(e report.Event) bool { return e.Kind != report.Diagnostic })
	if n := m.count(report.Command, "exec"); n != events || len(found) > 0 {
		t.Errorf("%d of %d events ran, and the findings are %v", n, events, found)
	}
}

func TestManyChainsRoundOneActionAreOneLoop(t *testing.T) {
	rc := "on boot\n" + strings.Repeat("    trigger go\n", 100) + "on go\n    trigger go\n"
	m := newMachine(fstest.MapFS{"init.rc": {Data: []byte(rc)}})
	m.start(engine.Options{})
	defer m.engine.Loop.Close()
	m.mustAdvance(t, time.Second)
	// Each chain alone would be allowed 10,000 turns.
	if turns := m.count(report.Action, "on go"); turns > 60_000 {
		t.Errorf("the action ran %d times", turns)
	}
	if named := m.count(report.Diagnostic, "loop broken"); named != 1 {
		t.Errorf("the loop was named %d times", named)
	}
}

func TestEventsQueuedBetweenTurnsAreNoLoop(t *testing.T) {
	const events = 11_000
	m := newMachine(fstest.MapFS{"init.rc": {Data: []byte("on go\n    setprop went 1\n")}})
	m.start(engine.Options{})
	defer m.engine.Loop.Close()
	m.mustAdvance(t, 0)
	for range events {
		_ = m.engine.Queue.Trigger("go")
		for !m.engine.Settled() {
			m.engine.Loop.Turn(m.sys.Now() + 1)
		}
	}
	if ran := m.count(report.Action, "on go"); ran != events {
		t.Errorf("the action ran %d times for %d events", ran, events)
	}
}
