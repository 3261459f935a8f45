package engine

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	scriptSection = "scripts"
	// restartTimeout is how long the answer to a reload waits for the handlers that may start timers again.
	restartTimeout = 2 * time.Second
)

// scriptSubsystem starts what the scripts' top levels declare, and carries their state across a re-exec.
func scriptSubsystem(e *Engine) subsystem {
	return subsystem{
		configure: func(occasion) {
			if !e.Closing() {
				e.Scripts.Begin()
			}
		},
		save: func(state *State) []system.FD {
			handover := e.Scripts.Save(true)
			if len(handover.Kept)+len(handover.Jobs)+len(handover.Losses) > 0 {
				PutSection(state, scriptSection, handover)
			}
			return nil
		},
		restore: func(state *State) {
			handover, _ := GetSection[script.Handover](state, scriptSection)
			e.loader.handover = &handover
		},
	}
}

func (e *Engine) current() staged { return staged{config: e.Config, scripts: e.Scripts} }

// empty reports whether a configuration would do nothing.
func (s staged) empty() bool { return s.config.Empty() && !s.scripts.Declares() }

// nameLosses logs what a reload or a re-exec has cost the scripts, and adds it to the changes.
// A timer has ended for good only if the handlers on reloaded do not start it again.
func (e *Engine) nameLosses(t *loop.Task, changes *protocol.Changes) {
	scripts := e.Scripts
	for _, d := range scripts.NotKept() {
		e.Report.Diagnose(d)
		changes.NotKept = append(changes.NotKept, d.Pos.String()+": "+d.Message)
	}
	changes.Ended = scripts.Ended()
	if len(changes.Ended) == 0 || !e.Queue.Listens(ReloadedEvent) {
		e.logEnded(changes.Ended)
		return
	}
	// The wait can time out: the action that holds the queue may be the one that asked for the reload.
	_ = t.Await(restartTimeout, func(wake func(error)) {
		e.Queue.Step("look for ended timers", func(*loop.Task) {
			if scripts == e.Scripts {
				e.logEnded(scripts.Ended())
			}
			wake(nil)
		})
	})
	changes.Ended = scripts.Ended()
}

func (e *Engine) logEnded(jobs []protocol.Job) {
	for _, j := range jobs {
		advice := "start it at the script's top level, or in a handler on " + ReloadedEvent
		switch {
		case j.Declared:
			advice = "the script does not declare it any more"
		case j.Kind == "task" || j.Kind == "after" || j.Kind == "spawn":
			advice = "if it is still needed, start it in a handler on " + ReloadedEvent
		}
		e.Report.Warnf(source.Pos{File: j.File, Line: j.Line}, "%s has ended for good; %s", j.Name(), advice)
	}
}

func (h controlHost) Jobs() []protocol.Job { return h.Scripts.Jobs() }
