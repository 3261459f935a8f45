package safemode

import (
	"fmt"
	"path"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// This file decides when the counter is written.

func (g *Guard) countsBoots() bool { return setting.SafeModeBoots.Get(g.world.Props) > 0 }

func (g *Guard) counter() counter {
	file := setting.SafeModeFile.Get(g.world.Props)
	if dir := setting.StateDir.Get(g.world.Props); dir != "" {
		file = setting.SafeModeFile.GetOr(g.world.Props, dir+"/boots")
	}
	return counter{
		sys:    g.world.Sys,
		path:   file,
		locate: func() (system.Location, error) { return g.world.Locate(file) },
	}
}

// counterIsStale reports whether the counter lacks this boot, or its success.
func (g *Guard) counterIsStale() bool {
	return !g.state.Counted || (g.state.Succeeded && !g.state.Cleared)
}

// countBoot brings the counter up to date, if its folder can be written. Init never
// makes the folder: under a mount point it would be gone at the next boot.
func (g *Guard) countBoot(t *loop.Task) {
	defer g.written.Notify()
	// The boot may succeed during a write, and then needs another.
	for !g.writing && g.counterIsStale() && g.countsBoots() {
		if err := g.writeCounter(t); err != nil {
			break
		}
	}
	if !g.writing && (g.state.Counted || !g.vendorBlocked) {
		g.runDeferredShutdown()
	}
}

// writeCounter writes the counter once, and enters safe mode if too many boots have failed.
func (g *Guard) writeCounter(t *loop.Task) error {
	// The work off the loop gets copies, since it must not read the guard.
	file := g.counter()
	good := g.state.Succeeded
	erased := g.erased

	g.writing = true
	found, err := loop.Get(t, func() (bootCount, error) { return file.count(good, erased) })
	g.writing = false
	g.writeErr = err
	if found.failed > 0 && found.failed >= int(setting.SafeModeBoots.Get(g.world.Props)) {
		g.enter(fmt.Sprintf("the last %d boots never reported success", found.failed))
	}
	if err != nil {
		return err
	}

	g.erased = bootCount{}
	g.state.Counted = true
	g.state.Cleared = good
	g.state.CountedOn = nil
	if found.at.Temporary() {
		g.state.CountedOn = &found.at
	}
	timeout := setting.SafeModeTimeout.Get(g.world.Props)
	if g.state.Deadline == 0 && timeout > 0 {
		g.state.Deadline = g.world.Loop.Now() + timeout
		g.startSuccessTimer()
	}
	return nil
}

func (g *Guard) warnUncounted() {
	file := g.counter().path
	if g.writeErr != nil && !system.Missing(g.writeErr) {
		g.world.Report.Warnf(source.Pos{}, "safe mode cannot count this boot in %s: %v", file, g.writeErr)
		return
	}
	g.world.Report.Warnf(source.Pos{},
		"safe mode cannot count this boot until %s is a writable folder; make it once its disk is mounted",
		path.Dir(file))
}

// BeforeMount clears a counter that the coming mount will hide, since no success
// could clear it afterwards. The boot is counted again on the disk.
func (g *Guard) BeforeMount(t *loop.Task) {
	if g.state.CountedOn == nil || g.writing {
		return
	}
	file := g.counter()
	at := *g.state.CountedOn
	erased, _ := loop.Get(t, func() (*bootCount, error) {
		if _, err := file.locate(); err == nil {
			return nil, nil
		}
		before := &bootCount{failed: file.read() - 1, at: at}
		return before, file.write(0) // if this fails, the disk's counter still works
	})
	if erased != nil {
		g.erased = *erased
		g.forgetCount()
	}
}

// StorageChanged counts the boot if a mount or a new folder has made that possible. If
// the count calls for safe mode, the vendor's files are dropped before it returns.
func (g *Guard) StorageChanged(t *loop.Task) {
	g.checkCounterHidden(t)
	g.countBoot(t)
	if g.dropping {
		// Only a vendor's action is cancelled here, and it has nothing more to do.
		_ = g.world.Queue.Changed.Until(t, system.Forever, func() bool { return !g.dropping })
	}
}

// checkCounterHidden notices a mount that another program has made over the counter.
func (g *Guard) checkCounterHidden(t *loop.Task) {
	if g.state.CountedOn == nil {
		return
	}
	at, err := loop.Get(t, g.counter().locate)
	if err == nil && g.state.CountedOn != nil && at != *g.state.CountedOn {
		g.forgetCount()
	}
}

func (g *Guard) forgetCount() {
	g.state.Counted = false
	g.state.Cleared = false
	g.state.CountedOn = nil
}

// Uncount takes this boot off the counter, so that an init which starts again does not count twice.
func (g *Guard) Uncount(t *loop.Task) {
	if !g.state.Counted {
		return
	}
	file := g.counter()
	err := t.Do(func() error { return file.write(max(file.read()-1, 0)) })
	g.state.Counted = err != nil || g.state.On
}

// NoteSuccess is [Guard.RecordSuccess] for a caller that cannot wait.
func (g *Guard) NoteSuccess() {
	if g.countsBoots() && !g.state.Succeeded {
		g.startClearing()
	}
}

// RecordSuccess says that the boot was good, and returns once that is stored. A boot in
// safe mode proves nothing about the vendor's files. It clears the count too, so that
// they are tried again.
func (g *Guard) RecordSuccess(t *loop.Task) error {
	if !g.countsBoots() {
		return nil
	}
	g.startClearing()
	if err := g.written.Until(t, system.Forever, func() bool { return !g.writing }); err != nil {
		return err
	}
	if !g.state.Cleared {
		return fmt.Errorf("cannot record in %s that this boot was good: %w", g.counter().path, g.writeErr)
	}
	return nil
}

func (g *Guard) startClearing() {
	g.state.Succeeded = true
	g.successTimer.Stop()
	g.world.Loop.Go(g.countBoot) // on a task of its own, since the caller's may be cancelled
}
