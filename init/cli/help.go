package cli

import (
	"cmp"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/engine"
)

// version is set by the linker in a release.
var version string

func helpCommands() []command {
	return []command{
		{name: "version", summary: "Say what was built", examples: []string{"version --json"}, setup: versionCommand},
		{name: "help", args: "[COMMAND]", summary: "Describe a command", examples: []string{"help dry-run"}, setup: plain(help)},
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
	c.printf("Moonrise is an init for Linux appliances: Android's init.rc and Lua, on one event loop.\n\nUsage: moonrise COMMAND [FLAGS] [ARGUMENTS]\n")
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
	if flags, _ := cmd.flags(); flags.HasFlags() {
		words = append(words, "[FLAGS]")
	}
	return strings.TrimSpace(strings.Join(append(words, cmd.args), " "))
}

func (cmd *command) help(c *call) {
	c.printf("%s.\n\nUsage: %s\n", cmd.summary, cmd.synopsis())
	if flags, _ := cmd.flags(); flags.HasFlags() {
		c.printf("\nFlags:\n%s", flags.FlagUsages())
	}
	c.printf("\nExamples:\n")
	for _, example := range cmd.examples {
		c.printf("  moonrise %s\n", example)
	}
}

// build is what `version` reports.
type build struct {
	Version  string `json:"version"`
	Commit   string `json:"commit,omitempty"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
	// State is the version of the state that a re-exec hands over.
	State int `json:"state_version"`
}

func versionCommand(flags *pflag.FlagSet) func(*call) error {
	asJSON := jsonFlag(flags)
	return func(c *call) error {
		b := build{Version: version, Go: runtime.Version(), Platform: runtime.GOOS + "/" + runtime.GOARCH, State: engine.StateVersion}
		if info, ok := debug.ReadBuildInfo(); ok {
			b.Version = cmp.Or(b.Version, strings.Trim(info.Main.Version, "()"))
			for _, s := range info.Settings {
				if s.Key == "vcs.revision" {
					b.Commit = s.Value
				}
			}
		}
		b.Version = cmp.Or(b.Version, "devel")
		if *asJSON {
			return c.printJSON(b)
		}
		c.printf("moonrise %s (%s)\n", b.Version, strings.TrimSpace(b.Go+" "+b.Platform+" "+b.Commit[:min(len(b.Commit), 12)]))
		return nil
	}
}
