package pid1

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/machine/selinux"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// flushTimeout is how long the log may hold up an exec.
const flushTimeout = 500 * time.Millisecond

// loadPolicy is the rest of the first stage. With an SELinux policy it does not
// return: the exec takes init from the kernel's domain into its own. An error
// means that the boot must not go on.
func (p *process) loadPolicy(plan selinux.Plan, program string, words []string) error {
	if plan.File == "" {
		return nil
	}
	err := selinux.Load(p.sys, plan.File)
	if err == nil {
		if err := selinux.LabelProgram(p.sys, program); err != nil && !errors.Is(err, unix.EROFS) {
			p.logf(report.Warning, "%v", err)
		}
		p.log.Flush(flushTimeout)
		argv := slices.Concat([]string{os.Args[0], "boot"}, words, []string{engine.SecondStageWord})
		err = p.sys.ExecAs("", program, argv)
		err = fmt.Errorf("cannot start the second stage: %w", err)
	}
	if errors.Is(err, selinux.ErrNoKernelSupport) {
		p.logf(report.Warning, "%s is not loaded: %v", plan.File, err)
		return nil
	}
	if !plan.Enforcing {
		p.logf(report.Error, "%v", err)
		return nil
	}
	return err
}

// switchRoot returns only if the next init cannot be run.
func (p *process) switchRoot(next builtin.Handover) error {
	p.log.Flush(flushTimeout)
	// These describe this boot, and would mislead the next.
	for _, marker := range []string{"/dev/.coldboot_done", "/dev/.booting"} {
		_ = p.sys.Remove(marker) // it may never have been made
	}
	if next.Root == "" {
		for _, entry := range next.Env {
			name, value, _ := strings.Cut(entry, "=")
			_ = os.Setenv(name, value) // they come from an environment, so they are valid
		}
		return fmt.Errorf("cannot run %s: %w", next.Program, p.sys.ExecInit(next.Program, next.Argv))
	}
	if err := p.sys.SwitchRoot(next.Root); err != nil {
		return fmt.Errorf("cannot switch to %s: %w", next.Root, err)
	}
	err := p.sys.ExecInit(next.Argv[0], next.Argv)
	return fmt.Errorf("cannot run %s in the new root: %w", next.Argv[0], err)
}

// restartForFault starts init again to deal with a fault, and returns only if it cannot.
func (p *process) restartForFault(why string) {
	if !p.sys.Container() && !p.faulted {
		p.log.Flush(flushTimeout)
		// An argument cannot hold a NUL.
		argv := []string{os.Args[0], "boot", faultWord + strings.ReplaceAll(why, "\x00", `\x00`)}
		_ = p.sys.ExecAs("", "/proc/self/exe", argv) // if this fails, the first fault is the one to log
	}
	p.logf(report.Error, "%s", why)
}
