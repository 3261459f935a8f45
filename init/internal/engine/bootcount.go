package engine

import (
	"errors"
	"fmt"
	"path"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxBootCount is where the count stops.
const maxBootCount = 1_000_000

// counterFile is the file that counts the boots since the last good one. Its methods block.
//
// The count is a decimal number. On a disk that has no block for that, it is the length
// of a file of NUL bytes.
type counterFile struct {
	sys    system.System
	mounts *system.WantedMounts
	path   string
}

func (e *Engine) bootCounter() counterFile {
	return counterFile{e.Sys, &e.Props.Mounts, setting.SafeModeFile.Get(e.Props)}
}

func (c counterFile) locate() (system.Location, error) { return c.mounts.Locate(c.sys, c.path) }

// bootCount is what a count has found.
type bootCount struct {
	failed int // the boots before this one
	at     system.Location
}

// count adds this boot, or clears the counter if the boot was good. Erased is what
// BeforeMount took from a counter, and holds again if the mount has not hidden that one.
func (c counterFile) count(good bool, erased bootCount) (found bootCount, err error) {
	found.at, err = c.locate()
	if err != nil {
		return found, err
	}
	if _, err := c.sys.Stat(path.Dir(c.path)); err != nil {
		return found, err
	}
	if good {
		return found, c.write(0)
	}
	found.failed = c.read()
	if found.at == erased.at {
		found.failed = max(found.failed, erased.failed)
	}
	return found, c.write(found.failed + 1)
}

func (c counterFile) read() int {
	data, _ := c.sys.ReadFile(c.path, maxBootCount) // a counter that cannot be read starts again
	if strings.Trim(string(data), "\x00") == "" {
		return len(data)
	}
	text, _ := source.Decode(c.path, data) // a person may have written it
	count, _ := strconv.Atoi(strings.TrimSpace(text))
	return min(max(count, 0), maxBootCount)
}

// write returns once the count is on the disk.
func (c counterFile) write(count int) error {
	count = min(count, maxBootCount)
	old, missing := c.sys.Lstat(c.path)
	text := strconv.Itoa(count) + "\n"
	err := c.sys.ReplaceFile(c.path, []byte(text))
	if diskFull(err) && old.Size <= maxBootCount {
		// Blank lines cover a longer number, so that one write makes the whole change.
		text += strings.Repeat("\n", max(int(old.Size)-len(text), 0))
		err = c.sys.OverwriteFile(c.path, []byte(text))
	}
	if diskFull(err) {
		err = c.sys.ZeroFile(c.path, int64(count))
	}
	if err == nil && missing != nil {
		return c.sys.SyncDirs(path.Dir(c.path)) // the folder may be as new as the file
	}
	return err
}

func diskFull(err error) bool {
	return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)
}

// countBoot records this boot as unproven, or as good, if the counter's folder
// can be written. Init never makes the folder: under a mount point it would be
// gone at the next boot.
func (e *Engine) countBoot(t *loop.Task) {
	s := &e.safe
	defer s.written.Notify()
	for !s.writing && (!s.Counted || (s.Succeeded && !s.Cleared)) && e.countsBoots() {
		counter, good := e.bootCounter(), s.Succeeded
		erased := s.erased
		s.writing = true
		count, err := loop.Get(t, func() (bootCount, error) { return counter.count(good, erased) })
		s.writing, s.failure = false, err
		if count.failed > 0 && count.failed >= int(setting.SafeModeBoots.Get(e.Props)) {
			e.enterSafeMode(fmt.Sprintf("the last %d boots never reported success", count.failed))
		}
		if err != nil {
			break
		}
		s.Counted, s.Cleared = true, good
		s.CountedOn, s.erased = nil, bootCount{}
		if count.at.Temporary() {
			s.CountedOn = &count.at
		}
		if timeout := setting.SafeModeTimeout.Get(e.Props); s.Deadline == 0 && timeout > 0 {
			s.Deadline = e.Loop.Now() + timeout
			e.awaitSuccess()
		}
	}
	if !s.writing && (s.Counted || !s.barred) {
		e.payPower()
	}
}

func (e *Engine) warnUncounted() {
	file := e.bootCounter().path
	if e.safe.failure != nil && !system.Missing(e.safe.failure) {
		e.Report.Warnf(source.Pos{}, "safe mode cannot count this boot in %s: %v", file, e.safe.failure)
		return
	}
	e.Report.Warnf(source.Pos{},
		"safe mode cannot count this boot until %s is a writable folder; make it once its disk is mounted",
		path.Dir(file))
}

// BeforeMount implements [builtin.Boot]. A counter that the mount will hide is cleared,
// since no success could clear it afterwards. The boot is counted again on the disk.
func (e *Engine) BeforeMount(t *loop.Task) {
	s := &e.safe
	if s.CountedOn == nil || s.writing {
		return
	}
	counter := e.bootCounter()
	at := *s.CountedOn
	erased, _ := loop.Get(t, func() (*bootCount, error) {
		if _, err := counter.locate(); err == nil {
			return nil, nil
		}
		before := &bootCount{failed: counter.read() - 1, at: at}
		return before, counter.write(0) // if this fails, the disk's counter still works
	})
	if erased != nil {
		s.erased = *erased
		s.forgetCount()
	}
}

// noticeHiddenCounter is for a mount that another program has made over the counter.
func (e *Engine) noticeHiddenCounter(t *loop.Task) {
	s := &e.safe
	if s.CountedOn == nil {
		return
	}
	at, err := loop.Get(t, e.bootCounter().locate)
	if err == nil && s.CountedOn != nil && at != *s.CountedOn {
		s.forgetCount()
	}
}

func (s *safeMode) forgetCount() {
	s.Counted, s.Cleared = false, false
	s.CountedOn = nil
}

// Succeeded notes that the boot was good, and starts to store that. A boot in safe mode
// proves nothing about the vendor's files, but clears the count too, so that they are
// tried again.
func (e *Engine) Succeeded() {
	if e.countsBoots() {
		e.safe.Succeeded = true
		e.safe.timer.Stop()
		e.Loop.Go(e.countBoot) // on a task of its own, since the caller's may be cancelled
	}
}

// RecordSuccess implements [builtin.Boot].
func (e *Engine) RecordSuccess(t *loop.Task) error {
	s := &e.safe
	if !e.countsBoots() {
		return nil
	}
	e.Succeeded()
	if err := s.written.Until(t, system.Forever, func() bool { return !s.writing }); err != nil {
		return err
	}
	if !s.Cleared {
		return fmt.Errorf("cannot record in %s that this boot was good: %w", e.bootCounter().path, s.failure)
	}
	return nil
}
