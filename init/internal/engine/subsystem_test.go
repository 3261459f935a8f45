package engine

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// probe is a subsystem that notes the calls of its hooks.
type probe struct {
	calls []string
	text  string // its state
}

func (p *probe) note(call string) {
	if len(p.calls) == 0 || p.calls[len(p.calls)-1] != call {
		p.calls = append(p.calls, call)
	}
}

func (p *probe) subsystem() subsystem {
	hook := func(name string) func() { return func() { p.note(name) } }
	return subsystem{
		open: hook("open"), start: hook("start"), pause: hook("pause"), resume: hook("resume"),
		beginShutdown: hook("beginShutdown"), stop: hook("stop"),
		prepare:   func(*loop.Task) *Fault { p.note("prepare"); return nil },
		configure: func(occasion) { p.note("configure") },
		busy:      func() string { p.note("busy"); return "" },
		save: func(state *State) []system.FD {
			p.note("save")
			PutSection(state, "probe", p.text)
			return nil
		},
		restore: func(state *State) {
			p.note("restore")
			p.text, _ = GetSection[string](state, "probe")
		},
		restored: func(*loop.Task) { p.note("restored") },
		flush:    func(*loop.Task) error { p.note("flush"); return nil },
		release:  func(*loop.Task) { p.note("release") },
	}
}

// probedBoot is an engine on the simulation, with a probe as its last subsystem.
type probedBoot struct {
	*Engine
	probe
	t   *testing.T
	sim *sim.System
}

func newProbedBoot(t *testing.T, resume *State) *probedBoot {
	b := &probedBoot{t: t, sim: sim.New(nil)}
	b.sim.AreaSize = 1 << 20
	b.sim.Supply("/init", nil)
	b.sim.Supply("/init.rc", []byte("on boot\n    setprop booted 1\n"))
	b.Engine = New(Options{Sys: b.sim, DryRun: true, Program: "/init", Resume: resume})
	b.subsystems = append(b.subsystems, b.subsystem())
	t.Cleanup(b.Loop.Close)
	return b
}

// expect runs for a simulated minute, and checks which hooks were called.
func (b *probedBoot) expect(want string) {
	b.t.Helper()
	end := b.sim.Now() + time.Minute
	for !b.ended {
		next := min(b.Loop.Next(), b.sim.Next())
		if next > end {
			break
		}
		b.Loop.Turn(max(next, b.sim.Now()+1))
	}
	if got := strings.Join(b.calls, " "); got != want {
		b.t.Errorf("got %q, want %q", got, want)
	}
	b.calls = nil
}

func TestSubsystemGoesThroughTheWholeLifeCycle(t *testing.T) {
	const text = "any \xff\x00 bytes"
	b := newProbedBoot(t, nil)
	b.text = text
	b.Start()
	b.expect("open prepare start configure")

	b.sim.Signal(system.SIGHUP)
	b.expect("configure")

	b.Loop.Go(func(t *loop.Task) { b.LoadLate(t, nil) })
	b.expect("configure")

	var saved []byte
	b.sim.OnSpawn = func(p *sim.Process) { p.Output = TrialPassed }
	b.sim.OnExec = func(_ string, _ []string, keep []system.FD) error {
		saved = make([]byte, 1<<20)
		n, _ := b.sim.Read(keep[len(keep)-1], saved)
		saved = saved[:n]
		return syscall.ENOEXEC
	}
	b.Loop.Go(func(t *loop.Task) { _, _ = controlHost{b.Engine}.Reexec(t, "", system.NoFD) })
	b.expect("save pause busy save resume")

	b.Shutdown(system.Power{})
	b.expect("beginShutdown stop flush release")

	state, err := DecodeState(saved)
	if err != nil {
		t.Fatal(err)
	}
	state.Sockets = [2]system.FD{} // the next simulation does not have the descriptors
	state.Devices = deviceState{}
	next := newProbedBoot(t, state)
	next.Start()
	next.expect("restore restored start configure")
	if next.text != text {
		t.Errorf("the section came back as %q, want %q", next.text, text)
	}
}

func TestSectionThatIsAbsentOrDifferentIsNotFound(t *testing.T) {
	var state State
	PutSection(&state, "number", 7)
	for _, name := range []string{"absent", "number"} {
		if text, found := GetSection[string](&state, name); found {
			t.Errorf("%s gave %q", name, text)
		}
	}
	PutSection(&state, "function", func() {})
	if _, err := state.encode(); err == nil {
		t.Error("a state that lacks a section was encoded")
	}
}
