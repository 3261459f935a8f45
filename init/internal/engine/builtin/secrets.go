package builtin

import (
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// Redact returns an event without the values that may be secret, for the log and
// for the timeline. A command keeps the words that say what it acted on.
// The value of a property that has been set is no secret: anyone can read it.
func (t Table) Redact(e report.Event) report.Event {
	isCommand := e.Kind == report.Command || e.Kind == report.Done
	if !isCommand || len(e.Argv) == 0 {
		return e
	}
	public := min(1+t.publicWords(e.Argv[0], e.Argv[1:]), len(e.Argv))
	e.Message = withoutQuotes(e.Message, e.Argv[public:])
	e.Argv = e.Argv[:public]
	return e
}

// publicWords is how many of the words after a command's name hold no secret.
func (t Table) publicWords(name string, args []string) int {
	command := t.Find(name)
	switch {
	case command == nil && name == luaRun:
		return 1
	case command == nil && slices.Contains([]string{"fs.write", "fs.append", "fs.rename", "fs.remove"}, name):
		return len(args) // these report only their paths
	case command == nil:
		return 0 // a script's builtin may take anything
	case command.publicArgs == nil:
		return len(args)
	}
	return command.publicArgs(args)
}

// luaRun is the Lua function that runs a program. It is reported like a command, but is not in the table.
const luaRun = "run"

// firstArgs is for a command whose first n arguments are public.
func firstArgs(n int) func([]string) int {
	return func([]string) int { return n }
}

// publicName is for a command that takes a name and a value.
func publicName(args []string) int {
	if len(args) > 0 && strings.Contains(args[0], "=") {
		return 0 // the value has been written into the name, as in a shell
	}
	return 1
}

func publicSetprop(args []string) int {
	if publicName(args) == 0 {
		return 0
	}
	// What is started, or how the machine stops, is no secret. A service's arguments may be.
	isControl := len(args) == 2 && (strings.HasPrefix(args[0], "ctl.") || args[0] == "sys.powerctl")
	if isControl && !strings.Contains(args[1], ":") {
		return 2
	}
	return 1
}

// publicMount stops at the filesystem's own options, which may hold a password.
func publicMount(args []string) int {
	public := 3
	for public < len(args) && isMountFlag(args[public]) {
		public++
	}
	return public
}

// publicInsmod stops after the module's path.
func publicInsmod(args []string) int {
	if len(args) > 0 && args[0] == "-f" {
		return 2
	}
	return 1
}

// publicExec stops after the program's path.
func publicExec(args []string) int {
	dashes := slices.Index(args, "--")
	if dashes < 0 || strings.HasPrefix(args[0], "/") {
		return 1
	}
	return dashes + 2
}

func isMountFlag(word string) bool {
	_, known := fstab.MountFlag(word)
	return known || word == "wait"
}

// withoutQuotes takes the words out of an error that quotes them.
func withoutQuotes(message string, words []string) string {
	if !strings.Contains(message, `"`) {
		return message
	}
	for _, word := range words {
		// A word that only names a property is what the error is about.
		isReference := strings.HasPrefix(word, "${") && strings.IndexByte(word, '}') == len(word)-1
		if word != "" && len(word) < len(message) && !isReference {
			message = strings.ReplaceAll(message, strconv.Quote(word), `"..."`)
		}
	}
	return message
}
