// Package buttons listens to the machine's buttons through evdev: it starts the
// services whose key chord is held, and fires key-down-CODE and key-up-CODE.
// It opens no device unless the configuration names a key that the device has.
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

// World is what the watcher acts through.
type World struct {
	Loop     *loop.Loop
	Sys      system.System
	Report   *report.Reporter
	Queue    *action.Queue
	Services *service.Supervisor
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

	wanted          []uint16
	looking, lookAt bool // a search for devices is under way, and another is due
	closed          bool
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
		w.Look()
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

// Look opens the input devices that are new.
func (w *Watcher) Look() {
	w.lookAt = len(w.wanted) > 0
	if w.looking || !w.lookAt {
		return
	}
	w.looking = true
	w.Loop.Go(func(t *loop.Task) {
		defer func() { w.looking = false }()
		for w.lookAt {
			w.lookAt = false
			var entries []system.DirEntry
			_ = t.Do(func() (err error) { entries, err = w.Sys.ReadDir(inputDir); return err }) // there may be no input device yet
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
		// The node may be that of a successor to a device whose loss is not read yet.
		if _, err := w.Sys.HeldKeys(in.FD); err == nil {
			return
		}
		w.drop(in)
		break
	}
	in, wanted := &Input{Path: path}, w.wanted
	err := t.Do(func() (err error) { in.FD, err = w.Sys.OpenKeys(path, wanted); return err })
	if err != nil && !system.Missing(err) && !errors.Is(err, syscall.ENODEV) && !errors.Is(err, syscall.ENXIO) {
		w.Report.Errorf(source.Pos{}, "cannot read keys from %s: %v", path, err)
	}
	if in.FD != system.NoFD {
		w.Inputs = append(w.Inputs, in)
		if w.watch(in) {
			w.catchUp(in) // a button may be held from before the power came on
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
	w.become(in, nil)
	w.Sys.Close(in.FD)
	w.Inputs = slices.DeleteFunc(w.Inputs, func(x *Input) bool { return x == in })
}

func (w *Watcher) read(in *Input) {
	switch keys, err := w.Sys.ReadKeys(in.FD); {
	case err == nil:
		for _, key := range keys {
			w.move(in, key)
		}
	case errors.Is(err, system.ErrLost):
		w.catchUp(in)
	case !errors.Is(err, syscall.EAGAIN):
		w.drop(in) // it was unplugged
	}
}

func (w *Watcher) catchUp(in *Input) {
	held, _ := w.Sys.HeldKeys(in.FD) // the next read tells if it has gone
	w.become(in, held)
}

// become acts on the presses and releases that lead to the given keys.
func (w *Watcher) become(in *Input, held []uint16) {
	for _, code := range slices.Clone(in.Held) {
		w.move(in, system.Key{Code: code, Down: slices.Contains(held, code)})
	}
	for _, code := range held {
		w.move(in, system.Key{Code: code, Down: true})
	}
}

// down reports whether a key is held on any device: a chord may span several.
func (w *Watcher) down(code int) bool {
	return slices.ContainsFunc(w.Inputs, func(in *Input) bool { return slices.Contains(in.Held, uint16(code)) })
}

func (w *Watcher) move(in *Input, key system.Key) {
	code := int(key.Code)
	// Other keys are not even remembered: they may be somebody's password.
	if key.Down && !slices.Contains(w.wanted, key.Code) {
		return
	}
	was := w.down(code)
	in.Held = slices.DeleteFunc(in.Held, func(c uint16) bool { return c == key.Code })
	if key.Down {
		in.Held = append(in.Held, key.Code)
	}
	if w.closed || w.down(code) == was {
		return
	}
	if !key.Down {
		w.Queue.Announce(nil, UpPrefix+strconv.Itoa(code))
		return
	}
	w.Queue.Announce(nil, DownPrefix+strconv.Itoa(code))
	for _, s := range slices.Clone(w.Services.All()) {
		chord := s.Spec().Keycodes
		if s.Retired || !slices.Contains(chord, code) || slices.ContainsFunc(chord, func(c int) bool { return !w.down(c) }) {
			continue
		}
		cause := w.Report.Emit(report.Event{Kind: report.Log, Level: report.Info, Message: "the key chord of " + s.Name() + " is held"})
		w.Report.Because(cause, func() { _ = s.Start(nil) }) // it has been reported
	}
}
