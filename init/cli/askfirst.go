package cli

import (
	"fmt"
	"os"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/service"
)

func askFirstCommand() command {
	return command{
		name:     service.AskFirstCommand,
		args:     "PROGRAM NAME [ARG...]",
		summary:  "Wait for Enter, and execute a program under a name",
		hidden:   true,
		verbatim: true,
		setup:    withoutFlags(askFirst),
	}
}

// askFirst reads single bytes, so that the program gets all that is typed after the Enter.
func askFirst(c *call) error {
	c.printf("\nPlease press Enter to activate this console. ")
	key := make([]byte, 1)
	for key[0] != '\n' {
		if _, err := c.stdin.Read(key); err != nil {
			break
		}
	}
	err := syscall.Exec(c.args[0], c.args[1:], os.Environ())
	return fmt.Errorf("cannot run %s: %w", c.args[0], err)
}
