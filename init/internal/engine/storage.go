package engine

import (
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/selinux"
)

// These words pass from one start of init to the next within a boot.
const (
	// SecondStageWord says that the SELinux policy has been loaded.
	SecondStageWord = "--second-stage"
	// contextTakenWord says that init has been started again for a setcon.
	contextTakenWord = "--context-taken"
)

// adoptPolicy brings a loaded SELinux policy to bear, and reports whether there
// is one. All that it needs is in the kernel and in files, so a re-exec hands
// nothing over.
func (e *Engine) adoptPolicy(t *loop.Task) bool {
	if !selinux.Loaded(e.Sys) {
		return false
	}
	policy := selinux.New(e.Sys, e.Report)
	policy.ReadContexts(t)
	e.Policy, e.Services.Labeller, e.Access.Policy = policy, policy, policy.MaySet
	e.Props.Act("selinux.reload_policy", func(t *loop.Task, value string) error {
		if value != "1" {
			return nil
		}
		err := t.Do(func() error {
			if plan := selinux.Find(e.Sys); plan.File != "" {
				return selinux.Load(e.Sys, plan.File)
			}
			return nil
		})
		if err == nil {
			policy.ReadContexts(t)
		}
		return err
	})
	e.Props.Act("selinux.restorecon_recursive", func(t *loop.Task, path string) error {
		if path == "" {
			return nil
		}
		return t.Do(func() error { return policy.Restore(path, selinux.Scope{Recursive: true}) })
	})
	return true
}

// secure finishes what the first stage began, before any action runs or any
// client is heard. It reports whether the boot may go on.
func (e *Engine) secure(t *loop.Task) bool {
	if !e.adoptPolicy(t) {
		return true
	}
	e.takeContext(t)
	// What was made before there were labels to give.
	if err := t.Do(func() error { return e.Policy.Restore("/dev", selinux.Scope{Recursive: true}) }); err != nil && !t.Cancelled() {
		e.Report.Errorf(source.Pos{}, "%v", err)
	}
	var plan selinux.Plan
	err := t.Do(func() error {
		plan = selinux.Find(e.Sys)
		if plan.File == "" {
			return nil // an earlier init loaded the policy, and chose the mode
		}
		return selinux.SetEnforcing(e.Sys, plan.Enforcing)
	})
	switch {
	case t.Cancelled():
		return false
	case err != nil && plan.Enforcing:
		e.live = true
		e.fail(PolicyFault(fmt.Errorf("cannot enforce the SELinux policy: %w", err)))
		return false
	case err != nil:
		e.Report.Errorf(source.Pos{}, "cannot make SELinux permissive: %v", err)
	case plan.File != "":
		e.Report.Infof("SELinux: %s is loaded, enforcing: %t", plan.File, plan.Enforcing)
	}
	return true
}

// takeContext carries out a setcon ahead of its line. The kernel lets only a
// process with one thread change its context, which no Go program is, so init
// starts again in that context while it has done nothing yet.
func (e *Engine) takeContext(t *loop.Task) {
	if slices.Contains(e.options.Words, contextTakenWord) {
		return
	}
	own, _ := e.Sys.OwnLabel()
	for _, a := range e.Config.Actions {
		for _, line := range a.Lines {
			if a.Trigger.Event != "early-init" || len(a.Trigger.Conditions) > 0 || len(line.Words) != 2 || line.Words[0] != "setcon" {
				continue
			}
			if line.Words[1] != own {
				e.uncountBoot(t)
				argv := slices.Concat([]string{e.options.Name, "boot"}, e.options.Words, []string{SecondStageWord, contextTakenWord})
				e.Report.Errorf(line.Pos, "cannot take the context %s: %v", line.Words[1], e.Sys.ExecAs(line.Words[1], e.options.Program, argv))
			}
			return
		}
	}
}

// uncountBoot keeps a boot that starts again from counting twice towards safe mode.
func (e *Engine) uncountBoot(t *loop.Task) {
	if !e.safe.Counted {
		return
	}
	counter := e.bootCounter()
	err := t.Do(func() error { return counter.write(max(counter.read()-1, 0)) })
	e.safe.Counted = err != nil || e.safe.On
}
