package engine

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// rescueDelay leaves time to read the console before a machine with no shell
// reboots.
const rescueDelay = 30 * time.Second

// Fault is why a boot cannot go on.
type Fault struct {
	Why string
	// Power is what follows unless the rescue setting says otherwise. No shell is
	// opened by default: the device may be unattended, or meant to be locked.
	Power system.Power
}

// PolicyFault is the fault of an SELinux policy that is to be enforced and is not.
func PolicyFault(err error) *Fault {
	return &Fault{Why: err.Error(), Power: system.Power{Reboot: true, Reason: "recovery"}}
}

// bootToRescue reads the settings, and nothing that could fail again.
func (e *Engine) bootToRescue(t *loop.Task) {
	mistakes := e.Props.LoadKernel(t, e.options.Words)
	e.Props.LoadFiles(t)
	e.applyLogSettings()
	e.Report.DiagnoseAll(mistakes)
	e.live = true
	e.fail(e.options.Fault)
}

func (e *Engine) fail(f *Fault) { e.rescueOr(f.Why, f.Power.String()) }

// rescue is for a boot that has nothing to run, and so by default opens a shell.
func (e *Engine) rescue(why string) { e.rescueOr(why, setting.RescueShell) }

// rescueOr says why the boot cannot go on, and then does as the rescue setting
// says: a shell on the console, or a power command.
func (e *Engine) rescueOr(why, otherwise string) {
	e.rescued = true
	e.Report.Errorf(source.Pos{}, "%s", why)
	if e.options.DryRun {
		return
	}
	choice := setting.Rescue.GetOr(e.Props, otherwise)
	if power, err := system.ParsePower(choice); err == nil {
		e.Shutdown(power)
		return
	}
	e.Loop.Go(func(t *loop.Task) {
		defer e.Shutdown(system.Power{Reboot: true})
		if !e.openShell(t) && !e.Sys.Container() {
			e.Report.Errorf(source.Pos{}, "there is no rescue shell; rebooting in %v", rescueDelay)
			_ = t.Sleep(rescueDelay) // nothing cancels this task
		}
	})
}

// openShell reports whether a shell ran. A reload can still bring files in
// while it does.
func (e *Engine) openShell(t *loop.Task) bool {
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
