//go:build !board

package cli

import (
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/check"
)

func checkCommands() []command {
	return []command{{
		name:    "check",
		args:    "[FILE...]",
		summary: "Find the mistakes in files, or in a whole root",
		examples: []string{
			"check init.rc vendor.lua",
			"check ueventd.rc fstab.acme build.prop",
			"check --root ./rootfs --prop ro.hardware=acme --json",
		},
		setup: checkCommand,
	}}
}

// checkFinding has the fields of the dry run's diagnostic event.
type checkFinding struct {
	Event    string          `json:"event"`
	Severity source.Severity `json:"severity"`
	Message  string          `json:"message"`
	File     string          `json:"file"`
	Line     int             `json:"line"`
}

func newCheckFinding(d source.Diagnostic) checkFinding {
	return checkFinding{
		Event:    "diagnostic",
		Severity: d.Severity,
		Message:  d.Message,
		File:     d.Pos.File,
		Line:     d.Pos.Line,
	}
}

func checkCommand(flags *pflag.FlagSet) runFunc {
	device := addDeviceFlags(flags)
	asJSON := jsonFlag(flags)
	return func(c *call) error {
		if device.root == "" && len(c.args) == 0 {
			return usagef("name the files to check, or a root with --root")
		}
		o, err := device.options(c.args)
		if err != nil {
			return err
		}
		found := check.Run(o, device.root != "")
		for _, d := range found {
			if !*asJSON {
				c.printf("%s\n", d)
			} else if err := c.printJSON(newCheckFinding(d)); err != nil {
				return err
			}
		}
		if slices.ContainsFunc(found, isError) {
			return exitCode(exitFailure)
		}
		return nil
	}
}

func isError(d source.Diagnostic) bool { return d.Severity == source.Error }

// checkRoot checks a root for another command. It fails if the files have errors.
func checkRoot(c *call, root string) error {
	device := deviceFlags{root: root}
	o, err := device.options(nil)
	if err != nil {
		return err
	}
	found := check.Run(o, true)
	for _, d := range found {
		c.errorf("%s\n", d)
	}
	if slices.ContainsFunc(found, isError) {
		return fmt.Errorf("cannot use %s: its files have the errors above", root)
	}
	return nil
}
