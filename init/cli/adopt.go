//go:build !board

package cli

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/adopt"
	"github.com/moonrise-init/moonrise/init/internal/desktop/check"
	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
)

func adoptCommands() []command {
	return []command{{
		name:     "adopt",
		args:     "ROOT",
		summary:  "Write Lua for all that a root's systemd or inittab starts",
		examples: []string{"adopt ./rootfs", "adopt --udev /mnt/debian"},
		setup:    adoptCommand,
	}}
}

func adoptCommand(flags *pflag.FlagSet) runFunc {
	var o adopt.Options
	flags.BoolVar(&o.Udev, "udev", false, "keep systemd's udev, for its rules and its names of interfaces")
	return func(c *call) error {
		folder := c.arg(0)
		root, err := os.OpenRoot(folder)
		if err != nil {
			return usageError{err}
		}
		defer func() { _ = root.Close() }() // each file has been closed by then
		plan, err := adopt.New(root.FS(), o)
		if err != nil {
			return fmt.Errorf("cannot adopt %s: %w", folder, err)
		}
		printAdoptFindings(c, plan.Findings)
		changes, err := plan.Write(root)
		if err != nil {
			return fmt.Errorf("cannot adopt %s: %w", folder, err)
		}
		printAdopted(c, filepath.Join(folder, adopt.Folder), plan, changes)

		device := deviceFlags{root: folder}
		options, err := device.options(nil)
		if err != nil {
			return err
		}
		found := check.Run(options, true)
		for _, d := range found {
			c.errorf("%s\n", d)
		}
		c.printf("adopt: %s\ncheck: %s\n", countFindings(plan.Findings), countFindings(found))
		if slices.ContainsFunc(slices.Concat(plan.Findings, found), isError) {
			return exitCode(exitFailure)
		}
		c.printf("Next, copy moonrise to /sbin in the root, and boot with init=/sbin/moonrise.\n")
		return nil
	}
}

func printAdoptFindings(c *call, found []source.Diagnostic) {
	// The most serious come last, where they are seen.
	for _, severity := range []source.Severity{units.Note, source.Warning, source.Error} {
		for _, d := range found {
			if d.Severity == severity {
				c.errorf("%s\n", d)
			}
		}
	}
}

func printAdopted(c *call, folder string, plan adopt.Plan, changes []adopt.Change) {
	c.printf("Adopted from %s, in %s:\n", plan.OldInit, source.Printable(folder))
	for _, change := range changes {
		why := change.From
		switch change.Outcome {
		case adopt.Kept:
			why = "it has been edited; to get a new one, remove it"
		case adopt.Removed:
			why = "the old init does not start it any more"
		case adopt.Written, adopt.Unchanged:
		}
		c.printf("  %-9s  %-28s  %s\n", change.Outcome, source.Printable(change.Name), source.Printable(why))
	}
	printNames(c, "Left out, because Moonrise takes the old init's place:", plan.Replaced)
	printNames(c, "Masked:", plan.Masked)
}

// printNames prints a title and a sorted list, in lines of about 100 columns.
func printNames(c *call, title string, names []string) {
	if len(names) == 0 {
		return
	}
	c.printf("%s\n", title)
	line := " "
	for _, name := range slices.Compact(slices.Sorted(slices.Values(names))) {
		if len(line)+len(name) > 100 && line != " " {
			c.printf("%s\n", line)
			line = " "
		}
		line += " " + source.Printable(name) + ","
	}
	c.printf("%s\n", strings.TrimSuffix(line, ","))
}

func countFindings(found []source.Diagnostic) string {
	counts := map[source.Severity]int{}
	for _, d := range found {
		counts[d.Severity]++
	}
	return fmt.Sprintf("errors %d, warnings %d", counts[source.Error], counts[source.Warning])
}
