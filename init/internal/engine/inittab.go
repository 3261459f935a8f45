package engine

import (
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/initplan"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// inittabState is what a boot remembers for its inittab. A reload or a re-exec never
// begins to load /etc/inittab by itself: its first lines would not run, and the rest might run twice.
type inittabState struct {
	// Decided is set once the files have loaded. IsEntry is whether /etc/inittab was the entry file.
	Decided bool     `json:"decided"`
	IsEntry bool     `json:"is_entry,omitempty"`
	Words   []string `json:"words,omitempty"`

	FirstMounts []builtin.FirstMount `json:"first_mounts,omitempty"`
}

func inittabSubsystem(e *Engine) subsystem {
	const section = "inittab"
	e.FirstMounts = e.options.FirstMounts
	return subsystem{
		save: func(state *State) []system.FD {
			saved := e.inittab
			saved.FirstMounts = e.FirstMounts
			if saved.IsEntry || len(saved.Words)+len(saved.FirstMounts) > 0 {
				PutSection(state, section, saved)
			}
			return nil
		},
		restore: func(state *State) {
			e.inittab, _ = GetSection[inittabState](state, section)
			e.inittab.Decided = true
			e.FirstMounts = e.inittab.FirstMounts
		},
		configure: func(occasion) {
			if e.inittab.Decided {
				return
			}
			e.inittab.Decided = true
			e.inittab.IsEntry = e.Config.Inittab.IsEntry
			isOther := func(file string) bool { return file != config.InittabPath && !profile.Owns(file) }
			if e.inittab.IsEntry && slices.ContainsFunc(e.Config.Files, isOther) {
				e.Report.Infof("%s loads beside the other files; to leave it out, import %s in /etc/moonrise",
					config.InittabPath, config.NoInittab)
			}
		},
	}
}

// inittabOptions says how the next load treats an inittab.
func (e *Engine) inittabOptions() config.Inittab {
	if !e.inittab.Decided {
		e.inittab.Words = e.bareWords()
	}
	options := config.Inittab{Words: e.inittab.Words, Running: e.definitions}
	switch choice := setting.Inittab.Get(e.Props); {
	case choice == "1":
		options.Rule = config.InittabAlways
	case choice == "0" || (e.inittab.Decided && !e.inittab.IsEntry):
		options.Rule = config.InittabNever
	case e.inittab.Decided:
		options.Rule = config.InittabAgain
	}
	return options
}

// bareWords returns the words that the kernel passes to an init as arguments.
func (e *Engine) bareWords() []string {
	if e.options.DryRun && len(e.options.Words) == 0 {
		// Of the other words, only a kernel knows which ones are its own.
		words := strings.Fields(system.ReadText(e.Sys, "/proc/cmdline"))
		return slices.DeleteFunc(words, func(word string) bool { return initplan.Runlevel(word) == "" })
	}
	return slices.DeleteFunc(slices.Clone(e.options.Words), func(word string) bool {
		return strings.Contains(word, "=") || word == SecondStageWord
	})
}

func (e *Engine) definitions() (all []unit.Definition) {
	for _, s := range e.Services.All() {
		if s.Spec().Inittab != "" && !s.Retired {
			all = append(all, s.Spec().Definition)
		}
	}
	return all
}

// inittabOwnsDevices reports whether the nodes are left to the kernel, and to the mdev or udev that the root may start.
func (d *devices) inittabOwnsDevices() bool {
	if !d.Config.Inittab.IsEntry || d.Config.Profiles.Has(profile.Linux) {
		return false
	}
	withoutDevtmpfs := func(m builtin.FirstMount) bool { return m.Target == "/dev" && m.Type == "tmpfs" }
	return !slices.ContainsFunc(d.FirstMounts, withoutDevtmpfs)
}

// fireForSignal fires the event of a signal, and reports whether any action is on it.
// A container has no ctrl-alt-del: there SIGINT is its runtime's request to stop.
func (e *Engine) fireForSignal(sig system.Signal) bool {
	var event string
	switch {
	case sig == system.SIGINT && !e.Sys.Container():
		event = initplan.EventCtrlAltDel
	case sig == system.SIGQUIT:
		event = initplan.EventRestart
	case sig == system.SIGPWR && !e.Sys.Container():
		event = initplan.EventPowerFail
	default:
		return false
	}
	if e.Closing() || !e.Queue.Listens(event) {
		return false
	}
	e.fire(event)
	return true
}

// isInittabJob reports whether a service is a line of an inittab that runs once.
func isInittabJob(s *service.Service) bool { return s.Spec().Inittab != "" && s.Oneshot }

// finishInittabAction lets the lines that init is waiting for end before the shutdown's lines begin.
// So a start script that calls reboot does not run beside the stop script.
func (d shutdown) finishInittabAction(t *loop.Task) {
	action := d.Queue.Running()
	holdsQueue := func(s *service.Service) bool {
		return isInittabJob(s) && s.Run != nil && s.Spec().Pos().File == action.Pos.File
	}
	if action == nil || !slices.ContainsFunc(d.Services.All(), holdsQueue) {
		return
	}
	d.Queue.Pause()
	_ = d.Queue.Changed.Until(t, setting.ShutdownTimeout.Get(d.Props), d.Queue.Paused) // then it is dropped
}

// fireShutdown queues the events of a shutdown.
func (d shutdown) fireShutdown() {
	if d.nextRoot != nil && d.nextRoot.Root != "" {
		return
	}
	d.fire("shutdown")
	if d.nextRoot != nil {
		d.FirstMounts = nil // the next init makes its own
		return
	}
	event := initplan.EventHalt
	if d.closing.Reboot {
		event = initplan.EventReboot
	}
	if d.Queue.Listens(event) {
		d.fire(event)
	}
}

// awaitLastActions waits for the actions on shutdown. The limit begins again for as long as
// they run lines of an inittab, whose stop scripts expect to run to their end.
func (d shutdown) awaitLastActions(t *loop.Task, limit time.Duration) error {
	earlierRuns := map[*service.Service]int{}
	for _, s := range d.Services.All() {
		if isInittabJob(s) && s.Run == nil {
			earlierRuns[s] = s.Runs
		}
	}
	for {
		err := d.Queue.Changed.Until(t, limit, d.Queue.Idle)
		progress := false
		for s, runs := range earlierRuns {
			progress = progress || s.Run != nil || s.Runs > runs
			earlierRuns[s] = s.Runs
		}
		if err == nil || !progress {
			return err
		}
		limit = max(limit, time.Second)
	}
}
