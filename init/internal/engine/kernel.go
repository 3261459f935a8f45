package engine

import (
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/machine/devlog"
	"github.com/moonrise-init/moonrise/init/internal/machine/network"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// This file has the life cycle of /dev/log, sys.net.* and sys.time.synced.

func syslogSubsystem(e *Engine) subsystem {
	const section = "syslog"
	s := &devlog.Server{
		World: devlog.World{Loop: e.Loop, Sys: e.Sys, Report: e.Report, Services: e.Services, Logs: e.Logs},
	}
	e.Syslog = s
	return subsystem{
		start:  s.Continue,
		pause:  s.Pause,
		resume: s.Resume,
		save: func(state *State) []system.FD {
			if !s.Started {
				return nil
			}
			PutSection(state, section, s.State)
			return []system.FD{s.Socket}
		},
		restore: func(state *State) { s.State, _ = GetSection[devlog.State](state, section) },
		stop:    s.Close,
	}
}

func networkSubsystem(e *Engine, cameOnline func()) subsystem {
	const section = "network"
	w := &network.Watcher{
		World: network.World{Loop: e.Loop, Sys: e.Sys, Report: e.Report, Props: e.Props, CameOnline: cameOnline},
	}
	e.Network = w
	var restored network.State
	return subsystem{
		start: func() {
			if !restored.Started {
				return
			}
			if err := w.Start(restored.Names...); err != nil {
				e.Report.Errorf(source.Pos{}, "cannot listen for changes of the network: %v", err)
			}
		},
		save: func(state *State) []system.FD {
			if saved := w.Save(); saved.Started {
				PutSection(state, section, saved)
			}
			return nil
		},
		restore: func(state *State) { restored, _ = GetSection[network.State](state, section) },
		stop:    w.Close,
	}
}

const timeSynced = "sys.time.synced"

// clockWatch sets sys.time.synced, and stops looking once that is 1.
type clockWatch struct {
	engine *Engine
	// cancel is set while it waits.
	cancel func()
}

func (c *clockWatch) subsystem() subsystem {
	const section = "clock_watch"
	c.engine.WatchClock = c.start
	waited := false
	return subsystem{
		start: func() {
			if waited {
				c.start()
			}
		},
		save: func(state *State) []system.FD {
			if c.cancel != nil {
				PutSection(state, section, true)
			}
			return nil
		},
		restore: func(state *State) { waited, _ = GetSection[bool](state, section) },
		stop:    c.stop,
	}
}

func (c *clockWatch) start() {
	e := c.engine
	c.stop()
	switch value := e.Props.Get(timeSynced); {
	case value == "1":
		return
	case e.Sys.ClockSynced():
		e.Props.Publish(timeSynced, "1")
		return
	case value != "0":
		e.Props.Publish(timeSynced, "0")
	}
	c.cancel = e.Sys.AwaitClockSync(c.start)
}

// lookSoon begins the wait anew, since a time daemon may be about to succeed.
func (c *clockWatch) lookSoon() {
	if c.cancel != nil {
		c.start()
	}
}

func (c *clockWatch) stop() {
	if c.cancel != nil {
		c.cancel()
		c.cancel = nil
	}
}
