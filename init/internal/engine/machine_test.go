package engine_test

import (
	"encoding/json"
	"errors"
	"io/fs"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// machine is the engine on the simulation. Unlike a dry run it assumes nothing:
// what waits, waits.
type machine struct {
	sys    *sim.System
	engine *engine.Engine
	events []report.Event
	// faults are the panics that the loop recovered from.
	faults []string
	turns  int
}

func newMachine(root fs.FS) *machine {
	m := &machine{sys: sim.New(root)}
	m.sys.AreaSize = 1 << 20
	return m
}

func (m *machine) start(o engine.Options) {
	o.Sys, o.DryRun = m.sys, true
	o.Sinks = append(o.Sinks, func(e report.Event) {
		m.events = append(m.events, e)
		if strings.Contains(e.Message, "internal fault") {
			m.faults = append(m.faults, e.Message)
		}
	})
	m.engine = engine.New(o)
	m.engine.Start()
}

func (m *machine) ended() bool {
	_, ended := m.engine.Ended()
	return ended
}

// turn makes one thing happen no later than limit, and reports whether it could.
func (m *machine) turn(limit time.Duration) bool {
	next := min(m.engine.Loop.Next(), m.sys.Next())
	if m.ended() || next > limit {
		return false
	}
	m.turns++
	m.engine.Loop.Turn(max(next, m.sys.Now()+1))
	return true
}

var errSpinning = errors.New("the engine never comes to rest")

// advance runs for d of virtual time.
func (m *machine) advance(d time.Duration) error {
	end := m.sys.Now() + d
	for instant, turns := m.sys.Now(), 0; m.turn(end); turns++ {
		if now := m.sys.Now(); now != instant {
			instant, turns = now, 0
		} else if turns > 200_000 {
			return errSpinning
		}
	}
	if !m.ended() {
		m.engine.Loop.Turn(end)
	}
	return nil
}

// client is a request on the control socket whose answer may not have come yet.
type client struct {
	sys    *sim.System
	fd     system.FD
	answer []byte
}

func (m *machine) request(uid uint32, r protocol.Request) (*client, error) {
	line, _ := json.Marshal(r)
	return m.connect(protocol.SocketPath, uid, append(line, '\n'))
}

func (m *machine) connect(socket string, uid uint32, message []byte) (*client, error) {
	fd, err := m.sys.Connect(socket, system.Peer{PID: 9999, UID: uid, GID: uid})
	if err != nil {
		return nil, err
	}
	_, err = m.sys.Write(fd, message)
	return &client{sys: m.sys, fd: fd}, err
}

// closed reads what has come, and reports whether init has hung up.
func (c *client) closed() bool {
	for buf := make([]byte, 4096); ; {
		n, err := c.sys.Read(c.fd, buf)
		c.answer = append(c.answer, buf[:n]...)
		if n == 0 {
			return !errors.Is(err, syscall.EAGAIN)
		}
	}
}
