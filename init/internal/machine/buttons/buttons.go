// Package buttons listens to the machine's buttons through evdev: it starts the
// services whose key chord is held, and fires key-down-CODE and key-up-CODE.
// It can also shut down at the power button. It opens only the devices that have a key which is in use.
package buttons

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/daemon"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// The events for a key are one of these and its code.
const (
	DownPrefix = "key-down-"
	UpPrefix   = "key-up-"
)

const inputDir = "/dev/input"

// System is the part of the system interface that the watcher uses.
type System interface {
	daemon.Files
	OpenKeys(path string, wanted []uint16) (system.FD, error)
	ReadKeys(keys system.FD) ([]system.Key, error)
	HeldKeys(keys system.FD) ([]uint16, error)
	Watch(fd system.FD, interest system.Interest, ready func()) error
	Close(fd system.FD)
}

// World is what the watcher acts through.
type World struct {
	Loop     *loop.Loop
	Sys      System
	Report   *report.Reporter
	Queue    *action.Queue
	Services *service.Supervisor
	Shutdown func(system.Power)
}

// Input is an open device, and the keys that are down on it.
type Input struct {
	Path string    `json:"path"`
	FD   system.FD `json:"fd"`
	Held []uint16  `json:"held,omitempty"`
}

// Watcher follows the keys that the configuration names.
type Watcher struct {
	World
	// Inputs are handed over at a re-exec, and watched from the next Configure.
	Inputs []*Input
	// PowerButton makes that button shut down, from the next Configure.
	PowerButton bool

	wanted   []uint16
	scanning bool // a scan for devices is running
	rescan   bool // another scan is due
	closed   bool
	// ownsPowerKey is PowerButton, unless the configuration names that key.
	ownsPowerKey bool
}

// Configure finds the keys that the services and the given actions name.
func (w *Watcher) Configure(actions []*action.Action) {
	if w.closed {
		return
	}
	var wanted []uint16
	for _, s := range w.Services.All() {
		for _, code := range s.Spec().Keycodes {
			wanted = append(wanted, uint16(code))
		}
	}
	for _, a := range actions {
		if code, ok := ParseEvent(a.Trigger.Event); ok {
			wanted = append(wanted, code)
		}
	}
	w.ownsPowerKey = w.PowerButton && !slices.Contains(wanted, powerKey)
	if w.ownsPowerKey {
		wanted = append(wanted, powerKey)
	}
	changed := !slices.Equal(wanted, w.wanted)
	w.wanted = wanted
	for _, in := range slices.Clone(w.Inputs) {
		if len(wanted) == 0 {
			w.drop(in)
		} else if changed {
			w.watch(in)
		}
	}
	if changed {
		w.Scan()
	}
}

// ParseEvent returns the code in the event for a key.
func ParseEvent(event string) (code uint16, ok bool) {
	number, ok := strings.CutPrefix(event, DownPrefix)
	if !ok {
		number, ok = strings.CutPrefix(event, UpPrefix)
		if !ok {
			return 0, false
		}
	}
	n, err := strconv.ParseUint(number, 10, 16)
	return uint16(n), err == nil && n <= system.MaxKey && strconv.Itoa(int(n)) == number
}

// Close is for the shutdown: keys do nothing from then on.
func (w *Watcher) Close() { w.closed = true }

// Scan opens the input devices that are new.
func (w *Watcher) Scan() {
	w.rescan = len(w.wanted) > 0
	if w.scanning || !w.rescan {
		return
	}
	w.scanning = true
	w.Loop.Go(func(t *loop.Task) {
		defer func() { w.scanning = false }()
		for w.rescan {
			w.rescan = false
			// There may be no input device yet.
			entries, _ := loop.Get(t, func() ([]system.DirEntry, error) { return w.Sys.ReadDir(inputDir) })
			for _, e := range entries {
				if strings.HasPrefix(e.Name, "event") {
					w.open(t, inputDir+"/"+e.Name)
				}
			}
		}
	})
}

func (w *Watcher) open(t *loop.Task, path string) {
	for _, in := range w.Inputs {
		if in.Path != path {
			continue
		}
		// The old device may be gone, and a new one may have taken its node.
		if _, err := w.Sys.HeldKeys(in.FD); err == nil {
			return
		}
		w.drop(in)
		break
	}
	wanted := w.wanted
	fd, err := loop.Get(t, func() (system.FD, error) { return w.Sys.OpenKeys(path, wanted) })
	if err != nil && !system.Missing(err) && !errors.Is(err, syscall.ENODEV) && !errors.Is(err, syscall.ENXIO) {
		w.Report.Errorf(source.Pos{}, "cannot read keys from %s: %v", path, err)
	}
	if fd != system.NoFD {
		in := &Input{Path: path, FD: fd}
		w.Inputs = append(w.Inputs, in)
		if w.watch(in) {
			w.syncHeld(in) // a button may be held from before the power came on
		}
	}
}

func (w *Watcher) watch(in *Input) bool {
	err := w.Sys.Watch(in.FD, system.Readable, func() { w.read(in) })
	if err != nil {
		w.Report.Errorf(source.Pos{}, "cannot read keys from %s: %v", in.Path, err)
		w.drop(in)
	}
	return err == nil
}

// drop closes a device, whose keys then count as released.
func (w *Watcher) drop(in *Input) {
	w.setHeld(in, nil)
	w.Sys.Close(in.FD)
	w.Inputs = slices.DeleteFunc(w.Inputs, func(x *Input) bool { return x == in })
}

func (w *Watcher) read(in *Input) {
	keys, err := w.Sys.ReadKeys(in.FD)
	switch {
	case err == nil:
		for _, key := range keys {
			if key == (system.Key{Code: powerKey, Down: true}) {
				w.powerPressed()
			}
			w.handleKey(in, key)
		}
	case errors.Is(err, system.ErrLost):
		w.syncHeld(in)
	case !errors.Is(err, syscall.EAGAIN):
		w.drop(in) // it was unplugged
	}
}

func (w *Watcher) syncHeld(in *Input) {
	held, _ := w.Sys.HeldKeys(in.FD) // if it has gone, the next read fails
	w.setHeld(in, held)
}

// setHeld acts on the presses and releases that lead to the given keys.
func (w *Watcher) setHeld(in *Input, held []uint16) {
	for _, code := range slices.Clone(in.Held) {
		w.handleKey(in, system.Key{Code: code, Down: slices.Contains(held, code)})
	}
	for _, code := range held {
		w.handleKey(in, system.Key{Code: code, Down: true})
	}
}

// isDown reports whether a key is held on any device: a chord may span several.
func (w *Watcher) isDown(code int) bool {
	return slices.ContainsFunc(w.Inputs, func(in *Input) bool { return slices.Contains(in.Held, uint16(code)) })
}

// handleKey acts on one press or release.
func (w *Watcher) handleKey(in *Input, key system.Key) {
	code := int(key.Code)
	// Other keys are not even remembered: they may be somebody's password.
	if key.Down && !slices.Contains(w.wanted, key.Code) {
		return
	}
	was := w.isDown(code)
	in.Held = slices.DeleteFunc(in.Held, func(c uint16) bool { return c == key.Code })
	if key.Down {
		in.Held = append(in.Held, key.Code)
	}
	if w.closed || w.isDown(code) == was {
		return
	}
	if !key.Down {
		w.Queue.Announce(UpPrefix + strconv.Itoa(code))
		return
	}
	w.Queue.Announce(DownPrefix + strconv.Itoa(code))
	w.startChords(code)
}

// startChords starts the services whose chord this key has completed.
func (w *Watcher) startChords(code int) {
	isUp := func(c int) bool { return !w.isDown(c) }
	for _, s := range slices.Clone(w.Services.All()) {
		chord := s.Spec().Keycodes
		if s.Retired || !slices.Contains(chord, code) || slices.ContainsFunc(chord, isUp) {
			continue
		}
		message := "the key chord of " + s.Name() + " is held"
		cause := w.Report.Emit(report.Event{Kind: report.Log, Level: report.Info, Message: message})
		w.Report.Because(cause, func() { _ = s.Start(nil) }) // it has been reported
	}
}
