package cli

import (
	"path/filepath"
	"slices"
	"strings"
)

// calledAs returns the name that the binary was called by, and the words that follow it.
func calledAs(argv []string) (name string, args []string) {
	if len(argv) == 0 {
		return "", nil
	}
	return strings.TrimSuffix(filepath.Base(argv[0]), ".exe"), argv[1:]
}

// refuseOtherTools is for a process that is not PID 1. It refuses a command line that
// is meant for a tool of another init, where the same words mean something else. A name
// that it does not know is taken for a copy of the binary, such as moonrise.new.
func refuseOtherTools(called string, args []string) error {
	switch called {
	case "runlevel", "kexec", "openrc-shutdown":
		return usagef("cannot act as %s, so nothing was done; use shutdown, reboot, poweroff or halt", called)
	case "initctl", "dinitctl", "sv", "rc-service", "rc-status", "invoke-rc.d":
		return usagef("cannot act as %s, so nothing was done; use status, start, stop, restart or reboot", called)
	case "init":
		if slices.ContainsFunc(args, isRunlevel) && find(args[0]) == nil && !isRunlevel(args[0]) {
			return usagef("there are no runlevels, so nothing was done; use init 0, init 6 or init q")
		}
	case "halt", "poweroff", "reboot":
		// In sysvinit's tools -h parks the disks, and a script that gives it expects the machine to go down.
		if slices.ContainsFunc(args, hasShortHelp) {
			return usagef("%s has no flag -h, so nothing was done; leave it out, or use --help for help", called)
		}
	}
	return nil
}

func isRunlevel(word string) bool { return len(word) == 1 && strings.Contains("0123456sSqQuU", word) }

func hasShortHelp(word string) bool {
	return strings.HasPrefix(word, "-") && !strings.HasPrefix(word, "--") && strings.Contains(word, "h")
}
