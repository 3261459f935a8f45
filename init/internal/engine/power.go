package engine

import (
	"errors"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// powerRequests implements [control.Power]: a shutdown that is forced, or set for later.
type powerRequests struct {
	*Engine
	scheduled scheduledPower
	timer     *loop.Timer
}

// scheduledPower is a shutdown that is set for later. Command is "" if there is none.
type scheduledPower struct {
	Command string        `json:"command"`
	At      time.Duration `json:"at"`
}

func powerRequestSubsystem(e *Engine) subsystem {
	const section = "scheduled_power"
	p := &powerRequests{Engine: e}
	e.powerRequests = p
	return subsystem{
		save: func(state *State) []system.FD {
			if p.scheduled.Command != "" {
				PutSection(state, section, p.scheduled)
			}
			return nil
		},
		restore: func(state *State) { p.scheduled, _ = GetSection[scheduledPower](state, section) },
		start:   p.arm,
	}
}

func (p *powerRequests) arm() {
	p.timer.Stop()
	if power, err := system.ParsePower(p.scheduled.Command); err == nil {
		p.timer = p.Loop.At(p.scheduled.At, func() {
			p.scheduled = scheduledPower{}
			// Through the property, so that its actions run as they do for a shutdown at once.
			p.Props.Publish("sys.powerctl", power.String())
			p.Shutdown(power)
		})
	}
}

func (p *powerRequests) Schedule(power system.Power, delay time.Duration, message string) error {
	if p.Closing() {
		return errors.New("cannot set a time for the shutdown: it has begun")
	}
	if message != "" {
		message = ": " + message
	}
	p.Report.Infof("%s in %v%s", power, delay.Round(time.Second), message)
	p.scheduled = scheduledPower{Command: power.String(), At: p.Loop.Now() + delay}
	p.arm()
	return nil
}

func (p *powerRequests) Cancel() error {
	if p.Closing() {
		return errors.New("cannot cancel the shutdown: it has begun")
	}
	if p.scheduled.Command != "" {
		p.Report.Infof("%s is cancelled", p.scheduled.Command)
	}
	p.scheduled = scheduledPower{}
	p.arm()
	return nil
}

func (p *powerRequests) Scheduled() (string, time.Duration) {
	return p.scheduled.Command, p.scheduled.At
}

// Force ends the boot after a sync. It overtakes a shutdown that is under way.
func (p *powerRequests) Force(power system.Power) {
	p.closing = &power
	p.nextRoot = nil
	p.Report.Infof("shutting down by force: %s", power)
	p.Loop.Go(func(t *loop.Task) {
		_ = t.Yield() // the client gets its answer first; nothing cancels this task
		p.Loop.Protect(func() { p.tellBootloader(t) })
		if !p.Sys.Container() {
			shutdown{p.Engine}.sync(t)
		}
		for _, s := range p.subsystems {
			if s.release != nil {
				p.Loop.Protect(func() { s.release(t) })
			}
		}
		p.Report.Emit(report.Event{Kind: report.Power, Level: report.Info, Value: power.String()})
		p.ended = true
	})
}

// shutdownForFailure is how a failed service ends the boot.
func (e *Engine) shutdownForFailure(power system.Power) {
	if !e.Closing() {
		e.serviceFailed = true
	}
	e.Shutdown(power)
}

// Failed reports whether the boot ends because of a failed service, or in the rescue.
func (e *Engine) Failed() bool { return e.serviceFailed || e.rescued }
