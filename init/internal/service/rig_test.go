package service_test

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// rig is a supervisor on the simulation, with no engine.
type rig struct {
	t     *testing.T
	sys   *sim.System
	world service.World
	sup   *service.Supervisor

	// behave changes how the program of a service behaves, by the service's name.
	behave map[string]func(*sim.Process)
	// starts holds the time of each spawn, by the service's name.
	starts   map[string][]time.Duration
	states   []string // each "NAME STATE" that was published
	events   []string // each event that was announced
	commands []string // each line of onrestart or of a health check that ran
	powers   []system.Power
}

// newRig defines services; see define.
func newRig(t *testing.T, services ...string) *rig {
	t.Helper()
	root := fstest.MapFS{"bin/daemon": {Data: []byte("\x7fELF"), Mode: 0o755}}
	r := &rig{t: t, sys: sim.New(root)}
	r.behave = map[string]func(*sim.Process){}
	r.starts = map[string][]time.Duration{}
	r.sys.OnSpawn = func(p *sim.Process) {
		r.starts[p.Name] = append(r.starts[p.Name], r.sys.Now())
		if behave := r.behave[p.Name]; behave != nil {
			behave(p)
		}
	}
	r.sys.OnSignal(func(system.Signal) { r.sup.Reap() })
	r.newSupervisor()
	r.define(services...)
	return r
}

// newSupervisor replaces everything but the simulated machine, as a re-exec does.
func (r *rig) newSupervisor() {
	reporter := report.New(r.sys.Now, func(e report.Event) {
		if strings.Contains(e.Message, "goroutine ") { // the loop recovers from a panic, and logs its stack
			r.t.Error(e.Message)
		}
		if e.Kind == report.Service {
			r.states = append(r.states, e.Name+" "+e.Value)
		}
	})
	l := loop.New(r.sys, reporter)
	r.t.Cleanup(l.Close)
	r.world = service.World{
		Loop:     l,
		Sys:      r.sys,
		Report:   reporter,
		Props:    property.NewStore(l, r.sys, reporter, access.New(r.sys), false),
		Logs:     output.New(l, r.sys, reporter),
		Announce: func(event string) { r.events = append(r.events, event) },
		Power:    func(p system.Power) { r.powers = append(r.powers, p) },
		Command: func(_ *loop.Task, line keyword.Line) error {
			r.commands = append(r.commands, strings.Join(line.Words, " "))
			return nil
		},
	}
	r.sup = service.New(r.world)
	r.world.Props.OnSet = func(name, value string) { r.sup.PropertySet(name, value) }
}

// define sets the services. Each is written "NAME; OPTION; OPTION", and runs /bin/daemon.
func (r *rig) define(services ...string) protocol.Changes {
	r.t.Helper()
	var specs []*unit.Spec
	for _, text := range services {
		lines := strings.Split(text, ";")
		pos := source.Pos{File: "/init.rc", Line: 1}
		def := unit.Definition{Name: lines[0], Command: keyword.Line{Pos: pos, Words: []string{"/bin/daemon"}}}
		for _, line := range lines[1:] {
			def.Options = append(def.Options, keyword.Line{Pos: pos, Words: strings.Fields(line)})
		}
		spec, problems := unit.Options().New(def, r.world.Props.Get)
		if len(problems) > 0 {
			r.t.Fatalf("%s: %v", text, problems)
		}
		specs = append(specs, spec)
	}
	return r.sup.Define(specs, true)
}

// advance runs the loop for d of simulated time, and then until nothing more is due.
func (r *rig) advance(d time.Duration) {
	r.t.Helper()
	l := r.world.Loop
	end := l.Now() + d
	for range 100_000 {
		if l.Now() >= end && min(l.Next(), r.sys.Next()) > end {
			return
		}
		if l.Now() >= end {
			l.Turn(end + 1) // the simulation delivers what is due now only to a loop that is willing to wait
		} else {
			l.Turn(end)
		}
	}
	r.t.Fatal("the loop does not come to rest")
}

func (r *rig) service(name string) *service.Service {
	r.t.Helper()
	s, err := r.sup.Find(name)
	if err != nil {
		r.t.Fatal(err)
	}
	return s
}

func (r *rig) start(names ...string) {
	r.t.Helper()
	for _, name := range names {
		if err := r.service(name).Start(nil); err != nil && !errors.Is(err, service.ErrReported) {
			r.t.Fatal(err)
		}
	}
	r.advance(0)
}

func (r *rig) stop(name string) {
	r.t.Helper()
	r.service(name).Stop()
	r.advance(0)
}

// process returns the running program of a service.
func (r *rig) process(name string) *sim.Process {
	r.t.Helper()
	for _, p := range r.sys.Running() {
		if p.Name == name {
			return p
		}
	}
	r.t.Fatalf("%s has no process", name)
	return nil
}

// exit ends the program of a service.
func (r *rig) exit(name string, code int) {
	r.t.Helper()
	r.process(name).End(system.Exit{Code: code})
	r.advance(0)
}

// want checks a service's state, and that its status gives a reason which contains the given one.
func (r *rig) want(name string, state service.State, reason string) {
	r.t.Helper()
	got := r.service(name).Status()
	if got.State != string(state) || !strings.Contains(got.Reason, reason) {
		r.t.Fatalf("at %v, %s is %s (%s); want %s (%s)", r.sys.Now(), name, got.State, got.Reason, state, reason)
	}
}

func (r *rig) wantProperty(name, want string) {
	r.t.Helper()
	if got := r.world.Props.Get(name); got != want {
		r.t.Fatalf("at %v, %s is %q; want %q", r.sys.Now(), name, got, want)
	}
}

// wantStarts checks every time, in seconds, at which a service was spawned.
func (r *rig) wantStarts(name string, seconds ...float64) {
	r.t.Helper()
	var got []float64
	for _, at := range r.starts[name] {
		got = append(got, at.Round(time.Millisecond).Seconds())
	}
	wantList(r.t, "the starts of "+name, got, seconds...)
}

func wantList[T comparable](t *testing.T, what string, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("%s: got %v; want %v", what, got, want)
	}
}

// These are behaviours of a program.

func ignoresSIGTERM(p *sim.Process) { p.Stubborn = true }

func neverReady(p *sim.Process) { p.ReadyAfter = system.Forever }

func readyAfter(d time.Duration) func(*sim.Process) {
	return func(p *sim.Process) { p.ReadyAfter = d }
}

func exitsAfter(d time.Duration, code int) func(*sim.Process) {
	return func(p *sim.Process) {
		p.ExitAfter = d
		p.Code = code
	}
}
