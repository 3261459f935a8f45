package cli

import (
	"strings"
)

func helpCommands() []command {
	return []command{
		{
			name:     "version",
			summary:  "Print the version",
			examples: []string{"version --json"},
			setup:    versionCommand,
		},
		{
			name:     "help",
			args:     "[COMMAND]",
			summary:  "Describe a command",
			examples: []string{"help dry-run"},
			setup:    withoutFlags(help),
		},
	}
}

func help(c *call) error {
	if name := c.arg(0); name != "" {
		cmd := find(name)
		if cmd == nil {
			return usagef("there is no command %q", name)
		}
		cmd.help(c)
		return nil
	}
	c.printf("Moonrise is an init for Linux appliances: Android's init.rc and Lua, on one event loop.\n\n")
	c.printf("Usage: moonrise COMMAND [FLAGS] [ARGUMENTS]\n")
	for _, g := range groups() {
		if len(g.commands) > 0 {
			c.printf("\n%s:\n", g.title)
		}
		for _, cmd := range g.commands {
			if !cmd.hidden {
				c.printf("  %-11s %s\n", cmd.name, cmd.summary)
			}
		}
	}
	c.printf("\nTry 'moonrise run' for a demo, and 'moonrise COMMAND --help' for examples.\n")
	return nil
}

func (cmd *command) synopsis() string {
	words := []string{"moonrise", cmd.name}
	flags, _ := cmd.flags()
	if flags.HasFlags() {
		words = append(words, "[FLAGS]")
	}
	return strings.TrimSpace(strings.Join(append(words, cmd.args), " "))
}

func (cmd *command) help(c *call) {
	c.printf("%s.\n\nUsage: %s\n", cmd.summary, cmd.synopsis())
	flags, _ := cmd.flags()
	if flags.HasFlags() {
		c.printf("\nFlags:\n%s", flags.FlagUsages())
	}
	c.printf("\nExamples:\n")
	for _, example := range cmd.examples {
		c.printf("  moonrise %s\n", example)
	}
}
