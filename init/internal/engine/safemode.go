package engine

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/report"
	"github.com/moonrise-init/moonrise/init/internal/setting"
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

	writing  bool
	swapping bool          // the files are being loaded again, without the vendor's
	owed     *system.Power // a request that waits for the counter
	barred   bool          // it came from a vendor's action, so no more of those run
	timer    *loop.Timer
}

func (s *safeMode) withoutVendor() bool { return s.On || s.barred }

func (e *Engine) countsBoots() bool { return setting.SafeModeBoots.Get(e.Props) > 0 }

// bootCounter is the file that holds, in decimal, the boots since the last good one.
func (e *Engine) bootCounter() string {
	return setting.SafeModeFile.Get(e.Props)
}

// beginSafeMode decides, before any file loads, as much as can be decided.
func (e *Engine) beginSafeMode(t *loop.Task) {
	if setting.SafeMode.Get(e.Props) {
		e.enterSafeMode("it was asked for")
	}
	if !e.countsBoots() {
		return
	}
	if e.countBoot(t); e.safe.Counted {
		return
	}
	e.watchUncounted()
	e.Loop.Go(func(t *loop.Task) {
		_ = e.Queue.Changed.Until(t, system.Forever, e.Queue.Armed) // nothing cancels this task
		if !e.safe.Counted {
			e.Report.Warnf(source.Pos{}, "safe mode cannot count this boot until %s is a writable folder; make it once its disk is mounted", path.Dir(e.bootCounter()))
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
		if timer.Stop(); e.safe.Counted || e.Queue.Armed() || !isVendor(event.Pos.File) {
			return
		}
		timer = e.Loop.After(limit, func() {
			if e.Queue.Running() != nil && !e.safe.Counted && e.closing == nil {
				e.enterSafeMode(fmt.Sprintf("the action at %s held the boot up for %v before it could be counted", event.Pos, limit))
			}
		})
	})
}

// countBoot records this boot as unproven, or as good, if the counter's folder
// can be written. Init never makes the folder: under a mount point it would be
// gone at the next boot.
func (e *Engine) countBoot(t *loop.Task) {
	s := &e.safe
	for !s.writing && (!s.Counted || s.Succeeded && !s.Cleared) && e.countsBoots() {
		file, good, first := e.bootCounter(), s.Succeeded, !s.Counted
		s.writing = true
		failed, err := loop.Get(t, func() (int, error) {
			if _, err := e.Sys.Stat(path.Dir(file)); err != nil {
				return 0, err
			}
			if good {
				return 0, e.Sys.ReplaceFile(file, []byte("0\n"))
			}
			failed, _ := strconv.Atoi(system.ReadText(e.Sys, file))
			failed = min(max(failed, 0), 1e6)
			return failed, e.Sys.ReplaceFile(file, []byte(strconv.Itoa(failed+1)+"\n"))
		})
		s.writing = false
		if failed > 0 && failed >= int(setting.SafeModeBoots.Get(e.Props)) {
			e.enterSafeMode(fmt.Sprintf("the boots that never reported success have come to %d", failed))
		}
		if err != nil {
			if !first {
				e.Report.Errorf(source.Pos{}, "cannot record in %s that this boot was good: %v", file, err)
			}
			break
		}
		s.Counted, s.Cleared = true, good
		if timeout := setting.SafeModeTimeout.Get(e.Props); first && timeout > 0 {
			s.Deadline = e.Loop.Now() + timeout
			e.awaitSuccess()
		}
	}
	if !s.writing && (s.Counted || !s.barred) {
		e.payPower()
	}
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
	if s.On = true; s.barred {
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
		cfg, scripts := e.read(t, true)
		if s.swapping = false; e.closing == nil {
			e.Queue.Drop(cfg.Skip)
			e.swap(cfg, scripts)
			e.devicesReconfigured()
			_ = e.Queue.Trigger(nil, SafeModeEvent) // the queue has reported any refusal
		}
		e.Queue.Changed.Notify()
	})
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
		e.Scripts.StopTasks()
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
	if e.countBoot(t); e.safe.swapping {
		_ = e.Queue.Changed.Until(t, system.Forever, func() bool { return !e.safe.swapping }) // if cancelled, it was the vendor's
	}
}

// Succeeded implements [builtin.Boot]. A boot in safe mode proves nothing about
// the vendor's files, but clears the count too, so that they are tried again.
func (e *Engine) Succeeded() {
	if !e.safe.Succeeded && e.countsBoots() {
		e.safe.Succeeded = true
		e.safe.timer.Stop()
		e.Loop.Go(e.countBoot)
	}
}

// vendorFiles returns the test for what safe mode leaves out: the vendor's
// partitions and every script, except one that is the only entry file.
func (e *Engine) vendorFiles() func(file string) bool {
	entry, _ := system.Brief(e.Sys, func() (string, error) {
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
