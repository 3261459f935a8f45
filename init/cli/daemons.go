package cli

func daemonCommands() []command { return nil }
