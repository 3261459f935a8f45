package service

import "github.com/moonrise-init/moonrise/init/internal/system"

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
