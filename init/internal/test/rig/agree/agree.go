// Package agree holds a real boot against the dry run of the same files: the two
// must run the same commands and take services through the same states, in order.
package agree

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

// Cmdline makes a real boot log what [Check] reads.
const Cmdline = "moonrise.log=json moonrise.loglevel=7"

// trace is two sequences. On a real machine they race each other, so only each
// on its own has an order.
type trace struct{ commands, states []string }

func (t *trace) add(kind report.Kind, name, value, text string) {
	switch kind {
	case report.Command:
		t.commands = append(t.commands, text)
	case report.Service:
		t.states = append(t.states, name+" "+value)
	}
}

// Step is something that is done to both boots, once all before it has happened.
type Step struct {
	// Scenario is its spelling in Lua, which also lets the necessary time pass.
	Scenario string
	Real     func()
}

// Check dry-runs a root under a scenario's set-up and the steps, takes the real boot
// whose log is given through the same steps, and compares the two. The first step
// may have no real half. Lines that hold ignore, if that is set, are the rig's.
func Check(t *testing.T, root string, log *rig.Log, ignore string, steps ...Step) {
	t.Helper()
	var script string
	var want, got trace
	for _, step := range steps {
		if step.Real != nil {
			step.Real()
		}
		script += step.Scenario + "\n"
		want = dryRun(t, root, script)
		rig.Poll(func() bool {
			got = read(log.String(), ignore)
			return len(got.commands) >= len(want.commands) && len(got.states) >= len(want.states)
		})
		if !slices.Equal(got.commands, want.commands) || !slices.Equal(got.states, want.states) {
			t.Fatalf("after %s the boots differ\ndry run:\n  %s\nreal:\n  %s", step.Scenario,
				strings.Join(slices.Concat(want.commands, want.states), "\n  "),
				strings.Join(slices.Concat(got.commands, got.states), "\n  "))
		}
	}
	t.Logf("%d commands and %d states agree", len(want.commands), len(want.states))
	if len(want.commands) == 0 {
		t.Error("there was nothing to compare")
	}
}

func dryRun(t *testing.T, root, script string) (simulated trace) {
	t.Helper()
	file := filepath.Join(t.TempDir(), "steps.lua")
	if err := os.WriteFile(file, []byte(script), 0o644); err != nil {
		t.Fatal(err)
	}
	scenario.Run(file, scenario.Options{Device: dryrun.Device{Root: root}}, func(r scenario.Result) bool {
		if r.Failure != nil {
			t.Fatal(strings.Join(r.Explain(), "\n"))
		}
		commands := builtin.Commands()
		for _, e := range r.Boots[0].Events {
			if e.Pos.File != file {
				e = commands.Redact(e) // as the log of the real boot has it
				simulated.add(e.Kind, e.Name, e.Value, e.Text())
			}
		}
		return false
	})
	return simulated
}

func read(log, ignore string) (booted trace) {
	for line := range strings.Lines(log) {
		var e struct {
			Event                report.Kind
			Name, Value, Message string
		}
		start := strings.Index(line, `{"`)
		ignored := ignore != "" && strings.Contains(line, ignore)
		if start >= 0 && !ignored && json.Unmarshal([]byte(line[start:]), &e) == nil {
			booted.add(e.Event, e.Name, e.Value, e.Message)
		}
	}
	return booted
}
