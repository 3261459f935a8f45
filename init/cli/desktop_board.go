//go:build board

package cli

// The tag board leaves the desktop's commands out, for a smaller init.

func desktopCommands() []command { return nil }

func enterSandbox() {}
