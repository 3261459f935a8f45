//go:build !board

package cli

import (
	"strings"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/desktop/sandbox"
	"github.com/moonrise-init/moonrise/scripts"
)

func sandboxCommands() []command {
	return []command{{
		name:     "run",
		args:     "[ROOT]",
		summary:  "Boot a root, or the demo, for real, as PID 1 of a sandbox",
		examples: []string{"run", "run ./rootfs --cmdline 'androidboot.hardware=acme'"},
		setup:    runCommand,
	}}
}

func runCommand(flags *pflag.FlagSet) runFunc {
	cmdline := flags.String("cmdline", "", "words to add to the kernel command `line`")
	bare := flags.Bool("bare", false, "hide this machine's programs and libraries, as on a board")
	return func(c *call) error {
		code, err := sandbox.Run(sandbox.Options{
			Root: c.arg(0), Files: scripts.Demo, Words: strings.Fields(*cmdline), Bare: *bare,
			Stdin: c.stdin, Stdout: c.stdout, Stderr: c.stderr,
		})
		if err != nil {
			return err
		}
		return exitCode(code)
	}
}
