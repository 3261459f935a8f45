//go:build !board

package cli

import (
	"slices"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/desktop/sandbox"
)

func desktopCommands() []command {
	all := slices.Concat(sandboxCommands(), dryRunCommands(), checkCommands(), adoptCommands(), imageCommands())
	for i := range all {
		all[i].setup = refusingEmptyPaths(all[i].setup)
	}
	return all
}

// refusingEmptyPaths makes an empty path an error. Otherwise a shell script with
// an unset variable would test the demo, and pass.
func refusingEmptyPaths(setup setupFunc) setupFunc {
	return func(flags *pflag.FlagSet) runFunc {
		run := setup(flags)
		return func(c *call) error {
			if flags.Changed("root") && flags.Lookup("root").Value.String() == "" {
				return usagef("--root is empty; name a folder, or leave the flag out")
			}
			if i := slices.Index(c.args, ""); i >= 0 {
				return usagef("argument %d is empty; is a shell variable unset?", i+1)
			}
			return run(c)
		}
	}
}

// enterSandbox returns unless this process is the set-up stage of `run`.
func enterSandbox() { sandbox.Enter() }
