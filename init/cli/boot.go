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
			name:     "boot",
			args:     "[WORD...]",
			summary:  "Boot (only as PID 1); each WORD is added to the kernel command line",
			examples: []string{"boot", "boot androidboot.hardware=acme moonrise.log=json"},
			setup:    withoutFlags(boot),
		},
		{
			name:    engine.TrialCommand,
			summary: "Try to read the state of a re-exec",
			hidden:  true,
			setup:   withoutFlags(readState),
		},
		askFirstCommand(),
	}
}

func boot(c *call) error {
	if os.Getpid() != 1 && (slices.Contains(c.args, "--help") || slices.Contains(c.args, "-h")) {
		find("boot").help(c)
		return nil
	}
	code, err := pid1.Main(c.args)
	if err != nil {
		const advice = "'moonrise run' boots in a sandbox, and 'moonrise dry-run' simulates a boot"
		return fmt.Errorf("cannot boot: %w; %s", err, advice)
	}
	return exitCode(code)
}

// readState lets a running init test, before a re-exec, that this binary can read its state.
func readState(c *call) error {
	data, err := io.ReadAll(c.stdin)
	if err != nil {
		return err
	}
	if _, err := engine.DecodeState(data); err != nil {
		return err
	}
	c.printf("%s\n", engine.TrialPassed)
	return nil
}
