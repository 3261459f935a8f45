package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/desktop/explain"
)

func whyCommand(flags *pflag.FlagSet) runFunc {
	dryRun := addDryRunFlags(flags, addDeviceFlags(flags))
	asJSON := jsonFlag(flags)
	return func(c *call) error {
		result, err := dryRun.run(c.args[1:])
		if err != nil {
			return err
		}
		answers, err := explain.Why(lastBoot(result), c.arg(0))
		isDemo := len(c.args) == 1 && !flags.Changed("root") && !flags.Changed("scenario")
		if err != nil && len(answers) == 0 && isDemo {
			return fmt.Errorf("%w (this is the demo; for your own files give --root DIR or FILE)", err)
		}
		for i, answer := range answers {
			if *asJSON {
				err = c.printJSON(answer)
				continue
			}
			if i > 0 {
				c.printf("\n")
			}
			c.printAnswer(answer)
		}
		if err != nil {
			return err
		}
		return c.reportFailure(result)
	}
}

func (c *call) printAnswer(answer explain.Answer) {
	style := c.style()
	c.printf("%s\n", style.Heading(answer.Statement))
	timed := len(answer.Steps) > 0 && answer.Steps[0].T != nil
	for _, step := range answer.Steps {
		clock := ""
		if step.T != nil {
			clock = dryrun.Seconds(time.Duration(*step.T * float64(time.Second)))
		}
		if timed {
			clock = fmt.Sprintf("%8s", clock)
		}
		text := strings.Repeat("  ", step.Depth) + step.Text
		pos := source.Pos{File: step.File, Line: step.Line}
		c.printf("%s  %s\n", style.Faint(clock), dryrun.Shown(style, step.Event, text, pos))
	}
}
