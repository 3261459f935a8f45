package engine

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// rescueDelay leaves time to read the console before a machine with no shell
// reboots.
const rescueDelay = 30 * time.Second

// rescue says why the boot cannot go on, and then does as the rescue setting
// says: a power command, or by default a shell on the console.
func (e *Engine) rescue(why string) {
	e.rescued = true
	e.Report.Errorf(source.Pos{}, "%s", why)
	if e.options.Rehearsal {
		return
	}
	if power, err := system.ParsePower(e.Props.Setting("rescue")); err == nil {
		e.Shutdown(power)
		return
	}
	e.Loop.Go(func(t *loop.Task) {
		defer e.Shutdown(system.Power{Reboot: true})
		if !e.rescueShell(t) && !e.Sys.Container() {
			e.Report.Errorf(source.Pos{}, "there is no rescue shell; rebooting in %v", rescueDelay)
			_ = t.Sleep(rescueDelay) // nothing cancels this task
		}
	})
}

// rescueShell reports whether a shell ran. A reload can still bring files in
// while it does.
func (e *Engine) rescueShell(t *loop.Task) bool {
	for _, shell := range [][]string{{"/bin/sh"}, {"/system/bin/sh"}, {"/sbin/sh"}, {"/bin/busybox", "sh"}} {
		if t.Do(func() error { return e.Sys.FindProgram(shell[0]) }) != nil {
			continue
		}
		e.Report.Warnf(source.Pos{}, "opening a rescue shell; leaving it reboots")
		if e.declare(keyword.Block{
			Header: keyword.Line{Words: append([]string{"service", "rescue"}, shell...), Literal: true},
			Lines:  []keyword.Line{{Words: []string{"console"}}, {Words: []string{"disabled"}}},
		}) != nil {
			return false
		}
		s, err := e.Services.Find("rescue")
		began := e.Loop.Now()
		// One that fails at once had no console to run on.
		return err == nil && (s.RunOnce(t) == nil || e.Loop.Now()-began > time.Second)
	}
	return false
}
