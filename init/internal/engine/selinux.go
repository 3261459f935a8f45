package engine

import (
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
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

// selinuxSetup makes init follow the SELinux policy that the first stage loaded.
type selinuxSetup struct {
	*builtin.Env
	options *Options
	// beforeRestart is called before init executes itself in another context.
	beforeRestart func(*loop.Task)
}

// selinuxSubsystem saves nothing: all that it needs is in the kernel and in files.
func selinuxSubsystem(e *Engine) subsystem {
	s := &selinuxSetup{Env: &e.Env, options: &e.options, beforeRestart: e.safeMode.Uncount}
	return subsystem{prepare: s.prepare, restored: s.adoptPolicy}
}

// prepare finishes what the first stage began, before any action runs or any client is accepted.
func (s *selinuxSetup) prepare(t *loop.Task) *Fault {
	s.adoptPolicy(t)
	if s.Policy == nil {
		return nil
	}
	s.takeContext(t)
	// These files were made before there were labels to give.
	err := t.Do(func() error { return s.Policy.Restore("/dev", selinux.Scope{Recursive: true}) })
	if err != nil && !t.Cancelled() {
		s.Report.Errorf(source.Pos{}, "%v", err)
	}
	return s.setMode(t)
}

// adoptPolicy makes commands, services and properties use the policy, if one is loaded.
func (s *selinuxSetup) adoptPolicy(t *loop.Task) {
	if !selinux.Loaded(s.Sys) {
		return
	}
	policy := selinux.New(s.Sys, s.Report)
	policy.ReadContexts(t)
	s.Policy = policy
	s.Services.Labeller = policy
	s.Access.Policy = policy.MaySet
	s.Props.Act("selinux.reload_policy", s.reloadPolicy)
	s.Props.Act("selinux.restorecon_recursive", func(t *loop.Task, path string) error {
		if path == "" {
			return nil
		}
		return t.Do(func() error { return policy.Restore(path, selinux.Scope{Recursive: true}) })
	})
}

func (s *selinuxSetup) reloadPolicy(t *loop.Task, value string) error {
	if value != "1" {
		return nil
	}
	err := t.Do(func() error {
		plan := selinux.Find(s.Sys)
		if plan.File == "" {
			return nil
		}
		return selinux.Load(s.Sys, plan.File)
	})
	if err == nil {
		s.Policy.ReadContexts(t)
	}
	return err
}

// setMode makes SELinux enforcing or permissive.
func (s *selinuxSetup) setMode(t *loop.Task) *Fault {
	var plan selinux.Plan
	err := t.Do(func() error {
		plan = selinux.Find(s.Sys)
		if plan.File == "" {
			return nil // an earlier init loaded the policy, and chose the mode
		}
		return selinux.SetEnforcing(s.Sys, plan.Enforcing)
	})
	switch {
	case t.Cancelled(): // the shutdown has begun
	case err != nil && plan.Enforcing:
		return PolicyFault(fmt.Errorf("cannot enforce the SELinux policy: %w", err))
	case err != nil:
		s.Report.Errorf(source.Pos{}, "cannot make SELinux permissive: %v", err)
	case plan.File != "":
		s.Report.Infof("SELinux: %s is loaded, enforcing: %t", plan.File, plan.Enforcing)
	}
	return nil
}

// takeContext carries out a setcon ahead of its line. The kernel lets only a
// process with one thread change its context, and every Go program has more. So
// init starts again in that context while it has done nothing yet.
func (s *selinuxSetup) takeContext(t *loop.Task) {
	if slices.Contains(s.options.Words, contextTakenWord) {
		return
	}
	own, _ := s.Sys.OwnLabel()
	line, found := findSetcon(s.Config.Actions)
	if !found || line.Words[1] == own {
		return
	}
	context := line.Words[1]
	s.beforeRestart(t)
	argv := append([]string{s.options.Name, "boot"}, s.options.Words...)
	argv = append(argv, SecondStageWord, contextTakenWord)
	err := s.Sys.ExecAs(context, s.options.Program, argv)
	s.Report.Errorf(line.Pos, "cannot take the context %s: %v", context, err)
}

// findSetcon returns the first setcon of an unconditional `on early-init`.
func findSetcon(actions []*action.Action) (keyword.Line, bool) {
	for _, a := range actions {
		if a.Trigger.Event != "early-init" || len(a.Trigger.Conditions) > 0 {
			continue
		}
		for _, line := range a.Lines {
			if len(line.Words) == 2 && line.Words[0] == "setcon" {
				return line, true
			}
		}
	}
	return keyword.Line{}, false
}
