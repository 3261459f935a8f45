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

// PolicyFault is the fault of an SELinux policy that should be enforced and is not.
func PolicyFault(err error) *Fault {
	return &Fault{Why: err.Error(), Power: system.Power{Reboot: true, Reason: "recovery"}}
}

// bootToRescue reads the settings, and nothing that could fail again.
func (e *Engine) bootToRescue(t *loop.Task) {
	mistakes := e.Props.LoadKernel(t, e.options.Words)
	e.Props.LoadFiles(t)
	e.log.applySettings()
	e.Report.DiagnoseAll(mistakes)
	e.rescue(e.options.Fault.Why, e.options.Fault.Power.String())
}

// rescue says why the boot cannot go on. It then does as the rescue setting says,
// or else byDefault: it opens a shell on the console, or runs a power command.
func (e *Engine) rescue(why, byDefault string) {
	e.live = true
	e.rescued = true
	e.Report.Errorf(source.Pos{}, "%s", why)
	if e.options.DryRun {
		return
	}
	choice := setting.Rescue.GetOr(e.Props, byDefault)
	if power, err := system.ParsePower(choice); err == nil {
		e.Shutdown(power)
		return
	}
	e.Loop.Go(func(t *loop.Task) {
		defer e.Shutdown(system.Power{Reboot: true})
		ran := e.runRescueShell(t)
		if !ran && !e.Sys.Container() {
			e.Report.Errorf(source.Pos{}, "there is no rescue shell; rebooting in %v", rescueDelay)
			_ = t.Sleep(rescueDelay) // nothing cancels this task
		}
	})
}

// runRescueShell reports whether a shell ran. A reload can still load files while it runs.
func (e *Engine) runRescueShell(t *loop.Task) bool {
	argv := findShell(t, e.Sys.FindProgram)
	if argv == nil {
		return false
	}
	e.Report.Warnf(source.Pos{}, "opening a rescue shell; leaving it reboots")
	block := keyword.Block{
		Header: keyword.Line{Words: append([]string{"service", "rescue"}, argv...), Literal: true},
		Lines:  []keyword.Line{{Words: []string{"console"}}, {Words: []string{"disabled"}}},
	}
	if err := e.declare(block); err != nil {
		return false
	}
	shell, err := e.Services.Find("rescue")
	if err != nil {
		return false
	}
	began := e.Loop.Now()
	err = shell.RunOnce(t)
	// A shell that fails at once had no console to run on.
	return err == nil || e.Loop.Now()-began > time.Second
}

// findShell returns the command line of the first shell that exists, or nil.
func findShell(t *loop.Task, findProgram func(path string) error) []string {
	for _, argv := range [][]string{{"/bin/sh"}, {"/system/bin/sh"}, {"/sbin/sh"}, {"/bin/busybox", "sh"}} {
		if err := t.Do(func() error { return findProgram(argv[0]) }); err == nil {
			return argv
		}
	}
	return nil
}
