package engine

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// SafeModeEvent fires when the boot goes on without the vendor's files.
	SafeModeEvent = "safe-mode"
	// uncountedLimit is how long a vendor's action may hold up a boot that has not
	// been counted, and how long a power request is put off for the count.
	uncountedLimit = time.Minute
)

// safeMode is what this boot knows of the boots before it.
type safeMode struct {
	On bool `json:"on,omitempty"`
	// Counted is set once the counter has been written, which needs its disk, and
	// Cleared once it has been set back to 0 after the boot Succeeded.
	Counted   bool `json:"counted,omitempty"`
	Succeeded bool `json:"succeeded,omitempty"`
	Cleared   bool `json:"cleared,omitempty"`
	// Deadline, if set, is when a boot that has not succeeded is given up.
	Deadline time.Duration `json:"deadline,omitempty"`
	// CountedOn is the counter's filesystem, if a later mount may hide it.
	CountedOn *system.Location `json:"counted_on,omitempty"`

	writing  bool
	written  loop.Waiters  // notified when a write of the counter ends
	failure  error         // of the last write
	erased   bootCount     // what was cleared for a mount
	swapping bool          // the files are being loaded again, without the vendor's
	owed     *system.Power // a request that waits for the counter
	barred   bool          // it came from a vendor's action, so no more of those run
	timer    *loop.Timer
}

func (s *safeMode) withoutVendor() bool { return s.On || s.barred }

func (e *Engine) countsBoots() bool { return setting.SafeModeBoots.Get(e.Props) > 0 }

// beginSafeMode decides, before any file loads, as much as can be decided.
func (e *Engine) beginSafeMode(t *loop.Task) {
	if setting.SafeMode.Get(e.Props) {
		e.enterSafeMode("it was asked for")
	}
	if !e.countsBoots() {
		return
	}
	e.countBoot(t)
	if e.safe.Counted && e.safe.CountedOn == nil {
		return
	}
	e.watchUncounted()
	e.Loop.Go(func(t *loop.Task) {
		_ = e.Queue.Changed.Until(t, system.Forever, e.Queue.Armed) // nothing cancels this task
		if !e.safe.Counted {
			e.warnUncounted()
			e.payPower()
		}
	})
}

// watchUncounted ends a vendor's action that hangs before the counter's disk is
// there. No number of resets would be counted, so safe mode cannot wait for them.
func (e *Engine) watchUncounted() {
	limit := min(cmp.Or(setting.SafeModeTimeout.Get(e.Props), uncountedLimit), uncountedLimit)
	isVendor := e.vendorFiles()
	var timer *loop.Timer
	e.Report.Add(func(event report.Event) {
		if event.Kind != report.Action {
			return
		}
		timer.Stop()
		if e.safe.Counted || e.Queue.Armed() || !isVendor(event.Pos.File) {
			return
		}
		timer = e.Loop.After(limit, func() {
			if e.Queue.Running() != nil && !e.safe.Counted && e.closing == nil {
				e.enterSafeMode(fmt.Sprintf("the action at %s held the boot up for %v before it could be counted", event.Pos, limit))
			}
		})
	})
}

// awaitSuccess reboots a machine whose boot hangs, so that the failure counts.
func (e *Engine) awaitSuccess() {
	if s := &e.safe; s.Deadline != 0 && !s.Succeeded && !s.On {
		s.timer = e.Loop.At(s.Deadline, func() {
			e.Report.Errorf(source.Pos{}, "the boot has not reported success in time; rebooting")
			e.Shutdown(system.Power{Reboot: true})
		})
	}
}

// enterSafeMode leaves the vendor's files out: from the start, or from now on.
func (e *Engine) enterSafeMode(why string) {
	s := &e.safe
	if s.On {
		return
	}
	s.On = true
	if s.barred {
		s.owed = nil // that reboot is the very loop to get out of
	}
	s.timer.Stop()
	e.Report.Errorf(source.Pos{}, "safe mode: %s, so the vendor's files are left out", why)
	e.Props.Publish("ro.safe_mode", "1")
	if !e.live {
		return
	}
	s.swapping = true
	e.Loop.Go(func(t *loop.Task) {
		e.dropVendorFiles(t)
		s.swapping = false
		e.Queue.Changed.Notify()
	})
}

// dropVendorFiles loads the files again, without the vendor's. A script that stays is
// not started afresh: no event would come to bring back its tasks and timers.
func (e *Engine) dropVendorFiles(t *loop.Task) {
	isVendor := e.vendorFiles()
	cfg, scripts := e.configOn(e.Scripts), e.Scripts
	keep := scripts.Any(func(file string) bool { return !isVendor(file) })
	if !keep {
		cfg, scripts = e.newConfig()
	}
	cfg.Skip = isVendor
	e.readInto(t, cfg)
	if e.closing != nil {
		return
	}
	if keep && scripts != e.Scripts { // a reload has replaced them meanwhile
		e.dropVendorFiles(t)
		return
	}
	e.Queue.Drop(isVendor)
	if keep {
		e.Config = cfg
		e.Queue.Load(cfg.Actions)
		scripts.SwitchOff(isVendor)
		e.redefine(cfg)
	} else {
		e.swap(cfg, scripts)
	}
	e.devicesReconfigured()
	_ = e.Queue.Trigger(nil, SafeModeEvent) // the queue has reported any refusal
}

// putsOff reports whether a power request has to wait: for a write of the
// counter, or because a vendor's action made it before the boot was counted,
// and could otherwise do so at every boot for ever.
func (e *Engine) putsOff(power system.Power) bool {
	s := &e.safe
	if s.owed != nil || !e.live || !e.countsBoots() {
		return false // a second request insists
	}
	if a := e.Queue.Running(); a != nil && !s.Counted && !e.Queue.Armed() && e.vendorFiles()(a.Pos.File) {
		e.Report.Warnf(a.Pos, "%s is put off until safe mode has counted this boot", power)
		s.barred = true
		e.Queue.Drop(e.vendorFiles())
		e.Scripts.StopTasksOf(e.vendorFiles())
	} else if !s.writing {
		return false
	}
	s.owed = &power
	e.Loop.After(uncountedLimit, e.payPower)
	return true
}

func (e *Engine) payPower() {
	if power := e.safe.owed; power != nil {
		e.Shutdown(*power)
	}
}

// StorageChanged implements [builtin.Boot]. If the counter has only now come
// within reach and calls for safe mode, the vendor's files are dropped before
// the next command.
func (e *Engine) StorageChanged(t *loop.Task) {
	e.noticeHiddenCounter(t)
	e.countBoot(t)
	if e.safe.swapping {
		_ = e.Queue.Changed.Until(t, system.Forever, func() bool { return !e.safe.swapping }) // if cancelled, it was the vendor's
	}
}

// vendorFiles returns the test for what safe mode leaves out: the vendor's
// partitions and every script, except one that is the only entry file.
func (e *Engine) vendorFiles() func(file string) bool {
	entry, _ := system.GetNow(e.Sys, func() (string, error) {
		for _, file := range []string{"/system/etc/init/hw/init.rc", "/init.rc"} {
			if _, err := e.Sys.Stat(file); err == nil {
				return file, nil
			}
		}
		return "/init.lua", nil
	})
	entry = path.Join("/", cmp.Or(e.Props.Get("ro.boot.init_rc"), entry))
	return func(file string) bool {
		return file != entry && (config.IsLua(file) || slices.ContainsFunc([]string{"/vendor/", "/odm/", "/product/", "/etc/moonrise/", "/data/"},
			func(dir string) bool { return strings.HasPrefix(file+"/", dir) }))
	}
}
