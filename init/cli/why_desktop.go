//go:build !board

package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/desktop/explain"
)

const whyArgs = "NAME [FILE...]"

func whyExamples() []string {
	return []string{"why sensor", "why sys.boot_completed", "why zygote --root ./rootfs --prop ro.zygote=zygote64"}
}

// whyCommand asks the running init, unless the arguments describe a dry run, or no init will answer.
func whyCommand(flags *pflag.FlagSet) runFunc {
	dryRun := addDryRunFlags(flags, addDeviceFlags(flags))
	asJSON := jsonFlag(flags)
	return refusingEmptyPaths(func(*pflag.FlagSet) runFunc {
		return func(c *call) error {
			isDemo := len(c.args) == 1 && !flags.Changed("root") && !flags.Changed("scenario")
			if isDemo && !slices.ContainsFunc([]string{"prop", "cmdline", "trigger", "until", "run"}, flags.Changed) {
				err := c.connect(*asJSON, liveWhy)
				reason := refusalOfWhy(err)
				if reason == "" && !errors.Is(err, client.ErrNotRunning) {
					return err
				}
				if reason != "" {
					c.errorf("From a dry run of the demo, NOT from this system: %s.\n", reason)
				}
			}
			return c.dryRunWhy(dryRun, isDemo, *asJSON)
		}
	})(flags)
}

// refusalOfWhy says why a running init does not answer this caller. For any other outcome it returns "".
func refusalOfWhy(err error) string {
	refusal, ok := errors.AsType[*client.Error](err)
	switch {
	case ok && refusal.Code == propwire.Denied:
		return "only root can ask the running init"
	case ok && refusal.Code == propwire.BadCommand:
		return "the running init is too old to answer; run moonrise reexec"
	}
	return ""
}

func (c *call) dryRunWhy(dryRun *dryRunFlags, isDemo, asJSON bool) error {
	result, err := dryRun.run(c.args[1:])
	if err != nil {
		return err
	}
	boot := lastBoot(result)
	answers, err := explain.Why(boot, c.arg(0))
	if err != nil && isDemo {
		return fmt.Errorf("%w (this is the demo; for your own files give --root DIR or FILE)", err)
	}
	if err != nil {
		return err
	}
	if err := c.printAnswers(answers, boot.Events, asJSON); err != nil {
		return err
	}
	return c.reportFailure(result)
}
