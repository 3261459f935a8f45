//go:build !board

package cli

import (
	"os"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/desktop/explain"
)

func diffCommand(flags *pflag.FlagSet) runFunc {
	device := &deviceFlags{}
	device.addKernelFlags(flags)
	dryRun := addDryRunFlags(flags, device)
	asJSON := jsonFlag(flags)
	return func(c *call) error {
		var sides [2]*dryrun.DryRun
		for i, arg := range c.args {
			var files []string
			device.root = arg
			info, err := os.Stat(arg)
			isFile := err == nil && !info.IsDir()
			if arg == "" || isFile {
				device.root = ""
				files = []string{arg}
			}
			result, err := dryRun.run(files)
			if err != nil {
				return usageError{err}
			}
			sides[i] = lastBoot(result)
			if sides[i].Failed() {
				return usagef("there is nothing to boot in %s", arg)
			}
			_ = c.reportFailure(result) // a scenario that fails on one side does not stop the comparison
		}
		changes := explain.Diff(sides[0], sides[1])
		if *asJSON {
			for _, change := range changes {
				_ = c.printJSON(change) // finish reports a write error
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
	style := c.style()
	var above explain.Change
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
		text, paint := "~ "+change.Text, style.Warning
		counts[change.Change]++
		switch change.Change {
		case explain.Added:
			text, paint = "+ "+change.Text, style.Good
		case explain.Removed:
			text, paint = "- "+change.Text, style.Bad
		}
		place := dryrun.Place(style, margin+text, source.Pos{File: change.File, Line: change.Line})
		c.printf("%s%s%s\n", margin, paint(text), place)
		above = change
	}
	if changes == nil {
		c.printf("The two boots are the same.\n")
		return
	}
	c.printf("\n%d added (+), %d removed (-), %d moved (~)\n",
		counts[explain.Added], counts[explain.Removed], counts[explain.Moved])
}
