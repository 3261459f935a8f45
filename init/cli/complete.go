package cli

import (
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/client"
)

// The scripts ask the binary for completions, so they are never out of date.
// When it has none, they offer file names.
const (
	bashCompletion = `_moonrise() {
	local IFS=$'\n'
	COMPREPLY=($("${COMP_WORDS[0]}" complete -- "${COMP_WORDS[@]:1:COMP_CWORD}" 2>/dev/null))
}
complete -o default -F _moonrise moonrise
`
	zshCompletion = `#compdef moonrise
_moonrise() {
	local -a found
	found=(${(f)"$(${words[1]} complete -- "${(@)words[2,CURRENT]}" 2>/dev/null)"})
	if (( $#found )); then compadd -- $found; else _files; fi
}
if [[ $funcstack[1] == _moonrise ]]; then _moonrise "$@"; else compdef _moonrise moonrise; fi
`
	fishCompletion = `function __moonrise_complete
	set -l words (commandline -opc)
	set -l current (commandline -ct)
	set -l found ($words[1] complete -- $words[2..] "$current" 2>/dev/null)
	if set -q found[1]
		printf '%s\n' $found
	else
		__fish_complete_path "$current"
	end
end
complete -c moonrise -f -a '(__moonrise_complete)'
`
)

func completionCommands() []command {
	return []command{{
		name:    "completion",
		args:    "bash|zsh|fish",
		summary: "Print the script that completes commands, flags and names in a shell",
		examples: []string{
			"completion bash > ~/.local/share/bash-completion/completions/moonrise",
			`completion zsh > "${fpath[1]}/_moonrise"`,
			"completion fish > ~/.config/fish/completions/moonrise.fish",
		},
		setup: withoutFlags(printCompletionScript),
	}, {
		name:     "complete",
		args:     "WORD...",
		summary:  "List the completions of the last word of a command line",
		hidden:   true,
		examples: []string{"complete -- dry-run --r"},
		setup:    withoutFlags(complete),
	}}
}

func printCompletionScript(c *call) error {
	switch shell := c.arg(0); shell {
	case "bash":
		c.printf("%s", bashCompletion)
	case "zsh":
		c.printf("%s", zshCompletion)
	case "fish":
		c.printf("%s", fishCompletion)
	default:
		return usagef("cannot complete for the shell %q; choose among bash, zsh and fish", shell)
	}
	return nil
}

func complete(c *call) error {
	last := len(c.args) - 1
	current := c.args[last]
	for _, word := range candidates(c.args[:last], current) {
		if strings.HasPrefix(word, current) {
			c.printf("%s\n", word)
		}
	}
	return nil
}

// candidates returns the words that may follow others, or nil for a file.
func candidates(before []string, current string) (words []string) {
	if len(before) == 0 || (len(before) == 1 && before[0] == "help") {
		for _, cmd := range commands() {
			if !cmd.hidden {
				words = append(words, cmd.name)
			}
		}
		return words
	}
	cmd := find(before[0])
	if cmd == nil {
		return nil
	}
	flags, _ := cmd.flags()
	if strings.HasPrefix(current, "-") {
		flags.VisitAll(func(f *pflag.Flag) { words = append(words, "--"+f.Name) })
		return append(words, "--help")
	}
	err := flags.Parse(before[1:]) // it fails if the last flag still needs its value
	if err != nil {
		return nil
	}
	switch given := flags.NArg(); {
	case (cmd.name == "systemctl" && given == 0) || (cmd.name == "service" && given == 1):
		return strings.Fields(strings.NewReplacer(",", "", " or", "").Replace(mainVerbs))
	case cmd.name == "signal" && given == 1:
		return strings.Fields("HUP INT QUIT KILL USR1 USR2 TERM CONT STOP WINCH")
	case cmd.name != "systemctl" && given > 0:
		return nil
	}
	if strings.Contains(cmd.args, "|") {
		return strings.Split(cmd.args, "|")
	}
	return liveNames(cmd.name)
}

// liveNames asks a running init for the services or properties that a command takes.
func liveNames(command string) (names []string) {
	properties := command == "getprop" || command == "setprop"
	takeService := []string{
		"status", "start", "stop", "restart", "logs", "reload", "signal", "enable", "disable", "service", "systemctl",
		"why",
	}
	if !properties && !slices.Contains(takeService, command) {
		return nil
	}
	init, err := client.Open()
	if err != nil {
		return nil
	}
	if properties {
		return slices.Sorted(maps.Keys(init.All()))
	}
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	status, _ := init.Status(ctx, "") // with no answer there is nothing to offer
	for _, s := range status.Services {
		names = append(names, s.Name)
	}
	return names
}
