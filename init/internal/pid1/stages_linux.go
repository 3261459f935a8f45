package pid1

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/machine/selinux"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// flushLimit is how long the log may hold up an exec.
const flushLimit = 500 * time.Millisecond

// loadPolicy is the rest of the first stage. With an SELinux policy it does not
// return: the exec takes init from the kernel's domain into its own. An error
// means that the boot must not go on.
func (p *process) loadPolicy(program string, words []string) error {
	plan := selinux.Find(p.sys)
	if plan.File == "" {
		return nil
	}
	err := selinux.Load(p.sys, plan.File)
	if err == nil {
		if err := selinux.LabelProgram(p.sys, program); err != nil && !errors.Is(err, unix.EROFS) {
			p.say(report.Warning, "%v", err)
		}
		p.log.Flush(flushLimit)
		err = p.sys.ExecAs("", program, slices.Concat([]string{os.Args[0], "boot"}, words, []string{engine.SecondStageWord}))
		err = fmt.Errorf("cannot start the second stage: %w", err)
	}
	if errors.Is(err, selinux.ErrNoKernelSupport) {
		p.say(report.Warning, "%s is not loaded: %v", plan.File, err)
		return nil
	}
	if !plan.Enforcing {
		p.say(report.Error, "%v", err)
		return nil
	}
	return err
}

// switchRoot returns only if the next init cannot be run.
func (p *process) switchRoot(next builtin.Handover) error {
	p.log.Flush(flushLimit)
	// These speak of this boot, and would mislead the next.
	for _, marker := range []string{"/dev/.coldboot_done", "/dev/.booting"} {
		_ = p.sys.Remove(marker) // it may never have been made
	}
	if err := p.sys.SwitchRoot(next.Root); err != nil {
		return fmt.Errorf("cannot switch to %s: %w", next.Root, err)
	}
	return fmt.Errorf("cannot run %s in the new root: %w", next.Argv[0], p.sys.ExecInit(next.Argv[0], next.Argv))
}

// abandon starts init afresh to deal with a fault, and returns only if it cannot.
func (p *process) abandon(why string) {
	if !p.sys.Container() && !p.faulted {
		p.log.Flush(flushLimit)
		_ = p.sys.ExecAs("", "/proc/self/exe", []string{os.Args[0], "boot", faultWord + why}) // the reason is what matters
	}
	p.say(report.Error, "%s", why)
}
