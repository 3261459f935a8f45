package action_test

import (
	"errors"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// fixture is a queue whose only commands are `trigger EVENT`, `sleep`, and any other word, which is recorded.
type fixture struct {
	*action.Queue
	t     *testing.T
	loop  *loop.Loop
	props map[string]string
	ran   []string
	errs  []string
}

// newFixture takes actions as "TRIGGER | COMMAND | ...". The first is in the file "0", the next in "1".
func newFixture(t *testing.T, actions ...string) *fixture {
	f := &fixture{t: t, props: map[string]string{}}
	sys := sim.New(nil)
	reporter := report.New(sys.Now, func(e report.Event) {
		if e.Level == report.Error {
			f.errs = append(f.errs, e.Message)
		}
	})
	f.loop = loop.New(sys, reporter)
	t.Cleanup(f.loop.Close)
	f.Queue = action.NewQueue(f.loop, reporter, func(name string) string { return f.props[name] }, f.command)
	var loaded []*action.Action
	for i, text := range actions {
		parts := strings.Split(text, "|")
		a, err := action.New(source.Pos{File: strconv.Itoa(i), Line: 1}, strings.Fields(parts[0]))
		if err != nil {
			t.Fatal(err)
		}
		for _, command := range parts[1:] {
			a.Lines = append(a.Lines, keyword.Line{Words: strings.Fields(command)})
		}
		loaded = append(loaded, a)
	}
	f.Load(loaded)
	return f
}

func (f *fixture) command(task *loop.Task, line keyword.Line) error {
	switch line.Words[0] {
	case "trigger":
		return f.Trigger(line.Words[1])
	case "sleep":
		return task.Sleep(time.Hour)
	}
	f.ran = append(f.ran, line.Words[0])
	return errors.New("an error must not end the action")
}

func (f *fixture) trigger(event string) {
	f.t.Helper()
	if err := f.Trigger(event); err != nil {
		f.t.Fatal(err)
	}
}

func (f *fixture) set(name, value string) {
	f.t.Helper()
	f.props[name] = value
	if err := f.PropertyChanged(name, value); err != nil {
		f.t.Fatal(err)
	}
}

// run runs the loop until only long sleeps are left.
func (f *fixture) run() {
	for f.loop.Next() != system.Forever && f.loop.Next() < f.loop.Now()+time.Minute {
		f.loop.Turn(system.Forever)
	}
}

// expect runs the loop, and compares the commands that have run since the last call.
func (f *fixture) expect(want string) {
	f.t.Helper()
	f.run()
	if got := strings.Join(f.ran, " "); got != want {
		f.t.Errorf("ran %q, want %q", got, want)
	}
	f.ran = nil
}

func TestActionsRunInLoadOrderAndEventsInQueueOrder(t *testing.T) {
	f := newFixture(t, "late | d", "boot | a | trigger late | b", "boot | c", "other | never")
	f.trigger("boot")
	f.expect("a b c d")
	if !f.Idle() || f.Served() != 2 {
		t.Errorf("idle is %v after %d events", f.Idle(), f.Served())
	}
}

func TestConditionsAreTestedWhenTheEventLeavesTheQueue(t *testing.T) {
	f := newFixture(t, "boot && property:a=1 | one", "boot && property:a=2 | two", "boot && property:b=* | any")
	f.props["a"] = "1"
	f.trigger("boot")
	f.props["a"] = "2"
	f.expect("two")
}

func TestPropertyTriggersStartWithTheCheck(t *testing.T) {
	f := newFixture(t, "property:a=1 | one", "property:b=* | any")
	f.set("a", "1")
	f.expect("")
	f.CheckProperties()
	f.expect("one")
	// A change is tested with the value that was set, and * matches even an empty one.
	f.set("a", "1")
	f.set("a", "2")
	f.set("b", "")
	f.expect("one any")
}

func TestUeventPatterns(t *testing.T) {
	f := newFixture(t, "uevent:ACTION=add,DEVPATH=*usb* | usb", "uevent:ACTION=remove | gone")
	f.Uevent([]keyword.Field{{Name: "ACTION", Value: "add"}, {Name: "DEVPATH", Value: "/devices/usb1/1-1"}})
	f.Uevent([]keyword.Field{{Name: "ACTION", Value: "add"}, {Name: "DRIVER", Value: "usb"}})
	f.expect("usb")
	for _, trigger := range []string{"uevent:ACTION", "uevent:=add", "uevent:A=["} {
		if _, err := action.New(source.Pos{}, []string{trigger}); err == nil {
			t.Errorf("%s is accepted", trigger)
		}
	}
}

func TestPendingEventsMoveToAnotherQueue(t *testing.T) {
	old := newFixture(t, "a | a", "b | b")
	old.Pause()
	old.trigger("b")
	old.Step("own", func(*loop.Task) { old.ran = append(old.ran, "step") })
	old.trigger("a")
	old.expect("")

	next := newFixture(t, "a | a", "b | b")
	next.Restore(old.Pending())
	next.expect("b a")

	old.Resume()
	old.expect("b step a")
}

func TestAbortEndsTheActionAndDropsTheEvents(t *testing.T) {
	f := newFixture(t, "boot | a | trigger late | sleep | never", "late | late")
	f.trigger("boot")
	f.expect("a")
	f.Abort()
	f.expect("")
	f.trigger("late")
	f.expect("late")
}

func TestDropLetsTheOtherFilesRun(t *testing.T) {
	f := newFixture(t, "boot | a | sleep | never", "boot | never", "boot | b")
	f.trigger("boot")
	f.expect("a")
	f.Drop(func(file string) bool { return file != "2" })
	f.expect("b")
}

func TestAFullQueueRefusesEventsAndReportsOnce(t *testing.T) {
	f := newFixture(t)
	for range action.MaxEvents {
		f.trigger("boot")
	}
	for range 3 {
		if err := f.Trigger("boot"); !errors.Is(err, action.ErrOverflow) {
			t.Fatalf("got %v", err)
		}
	}
	f.run()
	f.trigger("boot")
	if len(f.errs) != 1 {
		t.Errorf("reported %q", f.errs)
	}
}

func TestATriggerLoopIsBroken(t *testing.T) {
	f := newFixture(t, "a | trigger b", "b | trigger a")
	f.trigger("a")
	f.run()
	if !f.Idle() || len(f.errs) != 1 || !strings.Contains(f.errs[0], "loop") {
		t.Errorf("idle is %v; reported %q", f.Idle(), f.errs)
	}
}
