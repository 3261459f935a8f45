package devlog

import (
	"bytes"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// outboxSize is how many bytes wait for a daemon that is slow, or not there.
	outboxSize = 256 << 10
	// copyCost is what a message takes in the outbox beyond its text.
	copyCost = 64
	// The pause between tries doubles. Past the longest, only a new message or a
	// change of a service brings another try.
	shortestRetry = 2 * time.Millisecond
	longestRetry  = 4 * time.Second
)

// messageCopy is a message on its way to a daemon's socket.
type messageCopy struct {
	to   string
	from system.Peer
	data []byte
}

// outbox holds the copies that have not been taken yet, oldest first.
type outbox struct {
	copies   []messageCopy
	size     int
	pause    time.Duration
	retry    *loop.Timer
	dropping bool // a loss has been reported
}

func (o *outbox) dropFirst() {
	o.size -= len(o.copies[0].data) + copyCost
	o.copies[0] = messageCopy{}
	o.copies = o.copies[1:]
}

// dropFor forgets the copies for a socket that has become init's own.
func (o *outbox) dropFor(path string) {
	o.copies = slices.DeleteFunc(o.copies, func(c messageCopy) bool {
		if c.to == path {
			o.size -= len(c.data) + copyCost
		}
		return c.to == path
	})
}

func (s *Server) forward(to string, from system.Peer, data []byte) {
	o := &s.outbox
	o.copies = append(o.copies, messageCopy{to: to, from: from, data: bytes.Clone(data)})
	o.size += len(data) + copyCost
	for o.size > outboxSize {
		o.dropFirst()
		if !o.dropping {
			o.dropping = true
			s.Report.Warnf(source.Pos{}, "%s does not take its syslog messages, so the oldest are dropped", to)
		}
	}
	s.flush()
}

// flush sends what waits, and begins the retries anew.
func (s *Server) flush() {
	s.outbox.pause = shortestRetry
	s.send()
}

func (s *Server) send() {
	o := &s.outbox
	o.retry.Stop()
	for len(o.copies) > 0 {
		next := o.copies[0]
		if err := s.Sys.SendTo(next.to, next.from, next.data); err != nil {
			if o.pause <= longestRetry {
				o.retry = s.Loop.After(o.pause, s.send)
				o.pause *= 2
			}
			return
		}
		o.dropFirst()
		o.pause = shortestRetry
	}
	*o = outbox{}
}
