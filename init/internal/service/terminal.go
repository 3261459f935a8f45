package service

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// isGetty also looks at the second word, which names the program under BusyBox.
func isGetty(argv []string) bool {
	return slices.ContainsFunc(argv[:min(len(argv), 2)], func(word string) bool {
		return strings.HasSuffix(word, "getty")
	})
}

// gettyLine returns the terminal that a getty is going to open, or "". Gettys differ in
// the order of their words, so it goes by the name.
func gettyLine(argv []string) string {
	if !isGetty(argv) {
		return ""
	}
	for _, word := range argv[1:] {
		name := strings.TrimPrefix(word, "/dev/")
		for _, prefix := range [...]string{"tty", "hvc", "pts/", "console"} {
			if strings.HasPrefix(name, prefix) {
				return "/dev/" + name
			}
		}
	}
	return ""
}

// prepareTerminal carries out reset_terminal.
func (b *processBuilder) prepareTerminal() error {
	if b.Terminal != "" {
		b.allowPath(b.Terminal, system.PathReachable)
	}
	if !b.service.spec.ResetTerminal {
		return nil
	}
	line := cmp.Or(b.Terminal, gettyLine(b.Argv))
	if line == "" {
		return nil
	}
	b.Reset = &system.TerminalReset{Path: line, InUse: slices.Sorted(maps.Keys(b.sup.children.onExit))}
	b.setenvIfUnset("TERM", terminalType(b.sup.Sys, line))
	return nil
}

// terminalType returns a TERM: linux for a screen, and for a serial line a type that every emulator has.
func terminalType(sys System, line string) string {
	name := strings.TrimPrefix(line, "/dev/")
	if line == system.Console {
		// The kernel gives init TERM=linux unless its command line has another. A container may give any.
		if term, _ := lookupEnv(sys.Environ(), "TERM"); term != "" && (term != "linux" || sys.Container()) {
			return term
		}
		active := system.ReadText(sys, "/sys/class/tty/console/active")
		name = active[strings.LastIndexByte(active, ' ')+1:]
	}
	if strings.TrimRight(name, "0123456789") == "tty" {
		return "linux"
	}
	return "vt220"
}

// lentTerminal is a terminal of root's that belongs to a run's user while the run
// lasts, as at a login. Otherwise the user could not open /dev/stderr.
type lentTerminal struct {
	Path string `json:"path"`
	Mode uint32 `json:"mode"` // before the run, since the owner can change it
}

// lendTerminal returns nil if there is no need, or if the terminal is another user's.
func lendTerminal(sys System, terminal string, uid uint32) *lentTerminal {
	if uid == 0 {
		return nil
	}
	path, err := system.Resolve(sys, "/", terminal)
	if err != nil {
		return nil // the child says so
	}
	const openToAll = 0o006
	info, err := sys.Stat(path)
	if err != nil || !info.Is(system.TypeChar) || info.UID != 0 || info.Mode&openToAll == openToAll {
		return nil
	}
	if err := sys.Chown(path, uid, system.Unchanged); err != nil {
		return nil // the streams themselves still work
	}
	return &lentTerminal{Path: path, Mode: info.Mode &^ system.TypeMask}
}

// takeBackTerminal ignores failures: the device may have been unplugged.
func takeBackTerminal(sys System, r *run) {
	if r.Terminal == nil {
		return
	}
	_ = sys.Chown(r.Terminal.Path, 0, system.Unchanged)
	_ = sys.Chmod(r.Terminal.Path, r.Terminal.Mode)
	r.Terminal = nil
}
