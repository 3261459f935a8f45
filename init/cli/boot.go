package cli

import (
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/pid1"
)

func bootCommands() []command {
	return []command{
		{
			name: "boot", args: "[WORD...]", summary: "Boot, as PID 1 only; words count as part of the kernel command line",
			examples: []string{"boot", "boot androidboot.hardware=acme moonrise.log=json"}, setup: plain(boot),
		},
		{name: engine.TrialCommand, summary: "Try to read the state of a re-exec", hidden: true, setup: plain(readState)},
	}
}

func boot(c *call) error {
	if os.Getpid() != 1 && (slices.Contains(c.args, "--help") || slices.Contains(c.args, "-h")) {
		find("boot").help(c)
		return nil
	}
	code, err := pid1.Main(c.args)
	if err != nil {
		return fmt.Errorf("cannot boot: %w; 'moonrise run' boots in a sandbox, and 'moonrise dry-run' simulates a boot", err)
	}
	return exitCode(code)
}

func readState(c *call) error {
	data, err := io.ReadAll(c.stdin)
	if err == nil {
		_, err = engine.DecodeState(data)
	}
	if err == nil {
		c.printf("%s\n", engine.TrialPassed)
	}
	return err
}
