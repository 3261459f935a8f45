package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/desktop/convert"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/desktop/explain"
)

func whyCommand(flags *pflag.FlagSet) func(*call) error {
	rehearsal := addRehearsalFlags(flags, addDeviceFlags(flags))
	asJSON := jsonFlag(flags)
	return func(c *call) error {
		boots, verdict, err := rehearsal.rehearse(c, c.args[1:])
		if err != nil {
			return err
		}
		answers, err := explain.Why(boots[len(boots)-1], c.arg(0))
		if err != nil && len(answers) == 0 && len(c.args) == 1 && !flags.Changed("root") && !flags.Changed("scenario") {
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
		return verdict()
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
		c.printf("%s  %s\n", style.Faint(clock), dryrun.Shown(style, step.Event, strings.Repeat("  ", step.Depth)+step.Text, source.Pos{File: step.File, Line: step.Line}))
	}
}

func diffCommand(flags *pflag.FlagSet) func(*call) error {
	device := &deviceFlags{}
	device.addKernelFlags(flags)
	rehearsal := addRehearsalFlags(flags, device)
	asJSON := jsonFlag(flags)
	return func(c *call) error {
		var sides [2]*dryrun.DryRun
		for i, arg := range c.args {
			var files []string
			device.root = arg
			if info, err := os.Stat(arg); arg == "" || (err == nil && !info.IsDir()) {
				device.root, files = "", []string{arg}
			}
			boots, verdict, err := rehearsal.rehearse(c, files)
			if err != nil {
				return usageError{err}
			}
			sides[i] = boots[len(boots)-1]
			if sides[i].Failed() {
				return usagef("there is nothing to boot in %s", arg)
			}
			_ = verdict() // a scenario that fails on one side is worth a word, and is no reason to stop
		}
		changes := explain.Diff(sides[0], sides[1])
		if *asJSON {
			for _, change := range changes {
				_ = c.printJSON(change) // the call remembers a failure
			}
		} else {
			c.printDiff(changes)
		}
		if changes != nil {
			return exitCode(exitFailure)
		}
		return nil
	}
}

func (c *call) printDiff(changes []explain.Change) {
	style, above := c.style(), explain.Change{}
	counts := map[string]int{}
	for _, change := range changes {
		if change.Section != above.Section {
			c.printf("%s\n", style.Heading(change.Section))
		}
		margin := "  "
		if change.Within != "" {
			margin += "  "
			if change.Within != above.Within {
				c.printf("  %s\n", style.Notable(change.Within))
			}
		}
		text, paint := "~ "+change.Text, style.Doubtful
		counts[change.Change]++
		switch change.Change {
		case explain.Added:
			text, paint = "+ "+change.Text, style.Good
		case explain.Removed:
			text, paint = "- "+change.Text, style.Bad
		}
		c.printf("%s%s%s\n", margin, paint(text), dryrun.Place(style, margin+text, source.Pos{File: change.File, Line: change.Line}))
		above = change
	}
	if changes == nil {
		c.printf("The two boots are the same.\n")
	} else {
		c.printf("\n%d added (+), %d removed (-), %d moved (~)\n", counts[explain.Added], counts[explain.Removed], counts[explain.Moved])
	}
}

func convertCommand(flags *pflag.FlagSet) func(*call) error {
	output := flags.StringP("output", "o", "", "write the script to a `file`, not to standard output")
	return func(c *call) error {
		file := c.arg(0)
		if config.IsLua(file) {
			return usagef("%s is Lua already", file)
		}
		data, err := dryrun.ReadFile(file)
		if err != nil {
			return usageError{err}
		}
		if in, _ := os.Stat(file); *output != "" {
			if out, err := os.Stat(*output); err == nil && os.SameFile(in, out) {
				return usagef("cannot write the script over %s itself", file)
			}
		}
		script, found := convert.ToLua(filepath.ToSlash(file), data)
		var verdict error
		for _, d := range found {
			c.errorf("%s\n", d)
			if d.Severity == source.Error {
				verdict = exitCode(exitFailure)
			}
		}
		if *output == "" {
			c.printf("%s", script)
		} else if err := writeFile(*output, []byte(script)); err != nil {
			return err
		}
		return verdict
	}
}
