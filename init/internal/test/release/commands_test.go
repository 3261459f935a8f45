//go:build linux && release

package release

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

// flag is a flag as the help shows it.
type flag struct {
	short, long string
	takesValue  bool
}

func flagsIn(help string) (flags []flag) {
	for _, m := range regexp.MustCompile(`(?m)^ +(?:(-\w), )?(--[\w-]+)( \S)?`).FindAllStringSubmatch(help, -1) {
		flags = append(flags, flag{short: m[1], long: m[2], takesValue: m[3] != ""})
	}
	return flags
}

func (f flag) accepts(old flag) bool {
	return f.long == old.long && f.takesValue == old.takesValue && (old.short == "" || f.short == old.short)
}

// argumentsIn returns the usage line of a help text, after the name and the flags.
func argumentsIn(help string) string {
	return strings.Join(matches(`^Usage: moonrise \S+(?: \[FLAGS\])?(.*)$`, help), "")
}

// takesAllOf reports whether a usage takes every number of words that an older one took.
func takesAllOf(usage, oldUsage string) bool {
	least, most := (&keyword.Keyword{Usage: usage}).Arity()
	oldLeast, oldMost := (&keyword.Keyword{Usage: oldUsage}).Arity()
	if least > oldLeast {
		return false
	}
	return most < 0 || (oldMost >= 0 && most >= oldMost)
}

func TestSubcommandsAndFlagsStay(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		commands := matches(`^  ([a-z-]+) +[A-Z]`, mustRun(t, "", old.binary, "help"))
		atLeast(t, 29, len(commands), "subcommands")
		compared := 0
		// The help lists neither of these. Shells call the first, and a running init the second.
		for _, command := range append(commands, "complete", "read-state") {
			oldHelp := mustRun(t, "", old.binary, "help", command)
			help := mustRun(t, "", now.binary, "help", command)
			if !takesAllOf(argumentsIn(help), argumentsIn(oldHelp)) {
				t.Errorf("%s took%s, and now takes only%s", command, argumentsIn(oldHelp), argumentsIn(help))
			}
			for _, oldFlag := range flagsIn(oldHelp) {
				compared++
				if !slices.ContainsFunc(flagsIn(help), func(f flag) bool { return f.accepts(oldFlag) }) {
					t.Errorf("%s has lost the flag %+v", command, oldFlag)
				}
			}
		}
		atLeast(t, 40, compared, "flags")
	})
}
