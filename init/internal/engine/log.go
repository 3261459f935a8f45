package engine

import (
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/observe/timeline"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const historySection = "history"

// Log is init's own log.
type Log interface {
	Event(report.Event)
	SetLevel(report.Level)
	SetJSON(bool)
	// Flush waits a bounded time for the log to be written.
	Flush(time.Duration)
}

// logger decides which events reach init's log, and the ring that `logs` shows.
type logger struct {
	out   Log // may be nil
	ring  *output.Store
	props setting.Properties
	level report.Level
}

func logSubsystem(e *Engine) subsystem {
	return subsystem{
		save: func(state *State) []system.FD {
			state.LogLevel = e.log.level
			state.Timeline = e.Timeline.Report(e.Loop.Now())
			PutSection(state, historySection, e.Timeline.History)
			return nil
		},
		restore: func(state *State) {
			e.log.level = state.LogLevel
			e.log.applySettings()
			e.Timeline.Restore(state.Timeline)
			if history, ok := GetSection[timeline.History](state, historySection); ok {
				e.Timeline.History.Continue(history)
			} else {
				e.Timeline.History.BeginAt(e.Loop.Now())
			}
		},
	}
}

func (l *logger) write(event report.Event) {
	if event.Repeat && l.level < report.Debug {
		return
	}
	if l.out != nil {
		l.out.Event(event)
	}
	// In the ring, these would only repeat what `status` and a service's own log say.
	stateChange := event.Kind == report.Service && event.Message == ""
	serviceLine := event.Kind == report.Log && event.Name != ""
	if stateChange || serviceLine || l.ring == nil {
		return
	}
	if event.Level <= max(l.level, report.Info) {
		l.ring.Note(event.Text())
	}
}

// SetLogLevel implements [builtin.Boot]. A level on the kernel command line wins,
// since it is there to debug the files that would change it.
func (l *logger) SetLogLevel(level report.Level) {
	l.level = report.Level(setting.LogLevel.GetOr(l.props, int64(level)))
	if l.out != nil {
		l.out.SetLevel(l.level)
	}
}

func (l *logger) applySettings() {
	l.SetLogLevel(l.level)
	if l.out != nil {
		l.out.SetJSON(setting.LogAsJSON.Get(l.props))
	}
}

func (l *logger) flush(timeout time.Duration) {
	if l.out != nil {
		l.out.Flush(timeout)
	}
}
