//go:build !board

package cli

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/sandbox"
)

func desktopCommands() []command {
	return slices.Concat(sandboxCommands(), rehearsalCommands(), checkCommands(), imageCommands())
}

// enterSandbox returns unless this process is the set-up stage of `run`.
func enterSandbox() { sandbox.Enter() }
