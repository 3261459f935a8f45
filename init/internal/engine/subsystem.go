package engine

import (
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// A subsystem is a part of init that holds state or descriptors. It sets the hooks
// that it needs, and leaves the others nil. The engine calls them on the loop:
//
//	boot:             open, (files load), prepare, start, configure
//	new files:        configure
//	re-exec:          pause and busy, save, (exec); if refused, resume
//	after a re-exec:  restore, restored, (files load), start, configure
//	shutdown:         beginShutdown, (processes stop), stop, flush, (disks are released), release
//
// Only a hook that gets a task may wait.
type subsystem struct {
	// open is called in a fresh boot, before properties and files load.
	open func()
	// prepare is called in a fresh boot, after the files have loaded and before any
	// action runs. A fault ends the boot.
	prepare func(t *loop.Task) *Fault
	// start is called once in each binary, when its first configuration is in place.
	start func()
	// configure is called each time a configuration is applied. It is in Engine.Config.
	configure func(why occasion)

	// pause stops taking new work, and resume undoes that. Each may be called many
	// times in a row, and resume also without a pause.
	pause  func()
	resume func()
	// busy names the work that a re-exec would lose, as in "the disk has been busy", or returns "".
	busy func() string
	// save adds to the state, and returns the descriptors that must stay open. It must
	// leave the subsystem working: the trial calls it too, and the exec may fail.
	save func(state *State) []system.FD
	// restore is called in the new binary, in place of open and prepare. The state may
	// come from a release that did not have this subsystem.
	restore func(state *State)
	// restored is called after every restore, for work that has to wait.
	restored func(t *loop.Task)

	// The shutdown can begin at any time, so its hooks must work even if no other has run.

	// beginShutdown is called before the actions on shutdown.
	beginShutdown func()
	// stop is called when all processes have ended.
	stop func()
	// flush waits at most diskTimeout for the last writes. After an error the disk
	// counts as dead, and no other flush is called.
	flush func(t *loop.Task) error
	// release is called last, after the disks are unmounted. It must limit its own wait.
	release func(t *loop.Task)
}

// newSubsystems lists every subsystem. One may use those above it. Each hook is called
// from top to bottom. Only busy goes from bottom to top, to name the outermost work.
func newSubsystems(e *Engine) []subsystem {
	clock := &clockWatch{engine: e}
	return []subsystem{
		propertySubsystem(e),
		outputSubsystem(e),
		logSubsystem(e),
		loaderSubsystem(e),
		inittabSubsystem(e),
		safeModeSubsystem(e),
		queueSubsystem(e),
		serviceSubsystem(e),
		choiceSubsystem(e),
		forwardSubsystem(e),
		powerRequestSubsystem(e),
		selinuxSubsystem(e),
		androidCgroupSubsystem(e),
		deviceSubsystem(e),
		androidSubsystem(e),
		syslogSubsystem(e),
		clock.subsystem(),
		networkSubsystem(e, clock.lookSoon),
		socketSubsystem(e),
		scriptSubsystem(e),
		consoleSubsystem(e),
		setupSubsystem(e),
	}
}

// busyIf returns a busy hook that names the work while the condition holds.
func busyIf(condition func() bool, work string) func() string {
	return func() string {
		if condition() {
			return work
		}
		return ""
	}
}
