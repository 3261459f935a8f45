package device_test

import (
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/tools/txtar"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// board is the engine on a simulated machine. The tests of this package cover
// all that boots with the devices: keys, the watchdog, the logo and the chart too.
type board struct {
	*sim.System
	t      *testing.T
	engine *engine.Engine
	events []report.Event
}

func newBoard(t *testing.T, files string) *board {
	root, err := txtar.FS(txtar.Parse([]byte(files)))
	if err != nil {
		t.Fatal(err)
	}
	return boardWithRoot(t, root)
}

func boardWithRoot(t *testing.T, root fs.FS) *board {
	b := &board{System: sim.New(root), t: t}
	b.AreaSize = 1 << 20
	b.Supply("/init", nil)
	b.Supply("/etc/moonrise/idle.rc", []byte("on never\n  setprop never 1\n"))
	return b
}

func (b *board) boot(cmdline ...string) *board {
	b.engine = engine.New(engine.Options{
		Sys: b.System, Words: cmdline, Program: "/init",
		Sinks: []report.Sink{func(e report.Event) { b.events = append(b.events, e) }},
	})
	b.engine.Start()
	return b.advance(0)
}

// advance lets virtual time pass, until init has nothing left to do.
func (b *board) advance(d time.Duration) *board {
	end := b.Now() + d
	for turns := 0; ; turns++ {
		next := min(b.engine.Loop.Next(), b.Next())
		if _, ended := b.engine.Ended(); ended {
			return b
		} else if turns > 1_000_000 {
			b.t.Fatal("init never comes to rest")
		} else if next > end {
			b.engine.Loop.Turn(end)
			return b
		}
		b.engine.Loop.Turn(max(next, b.Now()+1))
	}
}

// plug takes an event's fields in one string.
func (b *board) plug(fields string) {
	b.Uevent(strings.Fields(fields)...)
	if b.engine != nil {
		b.advance(0)
	}
}

func (b *board) trigger(event string) {
	_ = b.engine.Queue.Trigger(event)
	b.advance(0)
}

func (b *board) reload() {
	b.engine.Loop.Go(func(t *loop.Task) {
		if _, err := b.engine.Reload(t); err != nil {
			b.t.Error(err)
		}
	})
	b.advance(0)
}

// describe gives "c 660 0:1000" for a node, "-> TARGET" for a link, or "absent".
func (b *board) describe(name string) string {
	info, err := b.Lstat(name)
	if err != nil {
		return "absent"
	}
	if target, err := b.Readlink(name); err == nil {
		return "-> " + target
	}
	kind := map[uint32]string{system.TypeChar: "c", system.TypeBlock: "b", system.TypeRegular: "f"}[info.Mode&system.TypeMask]
	return fmt.Sprintf("%s %o %d:%d", kind, info.Mode&0o7777, info.UID, info.GID)
}

// expectFiles takes lines of a path and its description.
func (b *board) expectFiles(lines string) {
	b.t.Helper()
	for line := range strings.Lines(strings.TrimSpace(lines)) {
		words := strings.Fields(line)
		b.expect(words[0], b.describe(words[0]), strings.Join(words[1:], " "))
	}
}

func (b *board) expect(what, got, want string) {
	b.t.Helper()
	if got != want {
		b.t.Errorf("%s: got %q, want %q", what, got, want)
	}
}

func (b *board) expectProp(name, want string) {
	b.t.Helper()
	b.expect(name, b.engine.Props.Get(name), want)
}

// take returns the text of the events since the last take that keep accepts.
func (b *board) take(keep func(report.Event) bool) (texts []string) {
	for _, e := range b.events {
		if keep(e) {
			texts = append(texts, e.Text())
		}
	}
	b.events = nil
	return texts
}

// expectComplaints holds every warning and error since the last call against a part of its text.
func (b *board) expectComplaints(parts ...string) {
	b.t.Helper()
	got := b.take(func(e report.Event) bool { return e.Level <= report.Warning })
	if !slices.EqualFunc(got, parts, strings.Contains) {
		b.t.Errorf("complaints:\n%s\nwant:\n%s", strings.Join(got, "\n"), strings.Join(parts, "\n"))
	}
}

// loaded returns the modules that were loaded since the last call, with their options.
func (b *board) loaded() string {
	var names []string
	for _, e := range b.Effects {
		if e[0] == "LoadModule" {
			names = append(names, strings.TrimSpace(e[1][strings.LastIndex(e[1], "/")+1:]+" "+e[2]))
		}
	}
	b.Effects = nil
	return strings.Join(names, ", ")
}
