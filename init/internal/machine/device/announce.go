package device

import (
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// maxBacklog is how many events may wait for their turn in the action queue.
	maxBacklog = 1 << 16
	// queueShare is the length of the queue at which devices stop adding to it, so
	// that thousands of them neither overflow it nor keep other events waiting.
	queueShare = 64
)

// announcer passes events to the action queue. Like changes of properties, they
// fire nothing until the queue is armed, so that handlers find the filesystems
// mounted. Unlike those changes, they are kept until then.
type announcer struct {
	backlog  []Event
	feeding  bool // the task that empties the backlog is running
	dropping bool // the full backlog has been reported
}

func (m *Manager) announce(events []Event) {
	if m.closed {
		return
	}
	if room := maxBacklog - len(m.backlog); len(events) > room {
		events = events[:max(room, 0)]
		if !m.dropping {
			m.dropping = true
			m.Report.Errorf(source.Pos{},
				"cannot pass more uevents to actions until the queue moves: %d are already waiting", maxBacklog)
		}
	}
	for _, n := range events {
		n.chain = m.Report.UeventChain(n.Uevent.Path())
		m.backlog = append(m.backlog, n)
	}
	if len(m.backlog) > 0 && !m.feeding {
		m.feeding = true
		m.Loop.Go(m.feed)
	}
}

func (m *Manager) feed(t *loop.Task) {
	defer func() {
		m.backlog = nil
		m.feeding = false
		m.dropping = false
	}()
	room := func() bool { return m.closed || (m.Queue.Armed() && m.Queue.Len() < queueShare) }
	for fed := 1; len(m.backlog) > 0; fed++ {
		// Nothing cancels this task.
		if fed%batchSize == 0 {
			_ = t.Yield()
		}
		_ = m.Queue.Changed.Until(t, system.Forever, room)
		if m.closed {
			return
		}
		event := m.backlog[0]
		m.backlog = m.backlog[1:]
		m.Report.Chain = event.chain
		m.Queue.Uevent(event.Uevent.fields())
		prefix := "device-added-"
		if event.Uevent.Action() == "remove" {
			prefix = "device-removed-"
		}
		for _, name := range event.Paths {
			m.Queue.Announce(prefix + name)
		}
	}
}
