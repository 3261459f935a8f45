package cli

import (
	"path"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/profile"
)

func profileCommands() []command {
	return []command{{
		name: "profile", args: "[PROFILE] [STEP]", summary: "List the shipped profiles, or print their files",
		examples: []string{"profile", "profile linux", "profile linux hostname > /etc/moonrise/hostname.lua"},
		setup:    withoutFlags(printProfile),
	}}
}

func printProfile(c *call) error {
	if len(c.args) == 0 {
		for _, name := range profile.Names() {
			c.printf("%s%s\n", profile.Prefix, name)
			for _, step := range profile.Steps(name) {
				c.printf("  %-16s %s\n", step.Name, path.Base(step.File))
			}
		}
		return nil
	}
	name := strings.TrimPrefix(c.args[0], profile.Prefix)
	if err := profile.CheckName(name); err != nil {
		return usageError{err}
	}
	if len(c.args) == 1 {
		for _, step := range profile.Steps(name) {
			c.printf("==> %s <==\n%s\n", step.File, step.Source())
		}
		return nil
	}
	step, err := profile.Find(name, c.args[1])
	if err != nil {
		return usageError{err}
	}
	c.printf("%s", step.Source())
	return nil
}
