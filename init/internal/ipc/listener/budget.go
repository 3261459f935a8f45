package listener

import (
	"errors"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
)

// Large requests and answers share a budget of bytes for each user, and one for
// all users but root. A message that is alone in a budget may be larger than it.
const (
	// smallMessage is the size up to which the limit on connections is enough.
	smallMessage  = 16 << 10
	userBudget    = 1 << 20
	nonRootBudget = 8 << 20
	// roomTimeout is how long a client waits for room while none is given back.
	roomTimeout = time.Second
)

// ErrNoRoom refuses a large message while the user's budget is in use.
var ErrNoRoom = errors.New("other clients of this user are not reading their answers or finishing their requests; " +
	"try again")

// oldestBlocker returns the oldest connection that keeps c from holding size bytes, or nil.
func (s *Server) oldestBlocker(c *Conn, size int) *Conn {
	over := func(budget int, shares func(*Conn) bool) *Conn {
		var oldest *Conn
		total := size
		for _, other := range slices.Backward(s.holders) {
			if other != c && shares(other) {
				oldest = other
				total += other.held
			}
		}
		if total <= budget {
			return nil
		}
		return oldest
	}
	oldest := over(userBudget, func(other *Conn) bool { return other.UID == c.UID })
	if oldest != nil || c.UID == 0 {
		return oldest
	}
	return over(nonRootBudget, func(other *Conn) bool { return other.UID != 0 })
}

// reserve waits until c holds size bytes. If those who hold the budget make no
// progress, the user's newest client takes their place, and the others are refused.
func (c *Conn) reserve(size int) error {
	s := c.server
	c.wanted = size
	c.waitingForClient = true
	defer func() {
		c.wanted = 0
		c.waitingForClient = false
	}()
	for {
		released := s.released[c.UID]
		err := s.room.Until(c.Task, roomTimeout, func() bool {
			if !c.Task.Cancelled() && s.oldestBlocker(c, size) == nil {
				c.hold(size)
			}
			return c.held > 0
		})
		if !errors.Is(err, loop.ErrTimeout) {
			return err
		}
		if c.held > 0 {
			return nil
		}
		if s.released[c.UID] == released {
			return c.displace(size)
		}
	}
}

// displace drops older clients to make room for c, unless a newer one waits too.
func (c *Conn) displace(size int) error {
	s := c.server
	conns := s.byUser[c.UID]
	newer := conns[slices.Index(conns, c)+1:]
	if slices.ContainsFunc(newer, func(other *Conn) bool { return other.wanted > 0 }) {
		return ErrNoRoom
	}
	c.hold(size) // first, or the room would go to those who wait
	for other := s.oldestBlocker(c, size); other != nil; other = s.oldestBlocker(c, size) {
		other.drop()
	}
	return nil
}

func (c *Conn) hold(size int) {
	if c.held == 0 {
		c.server.holders = append(c.server.holders, c)
	}
	c.held = size
}

func (c *Conn) release() {
	s := c.server
	c.unsent = nil
	if c.held == 0 {
		return
	}
	c.held = 0
	s.holders = slices.DeleteFunc(s.holders, func(other *Conn) bool { return other == c })
	if len(s.byUser[c.UID]) > 0 {
		s.released[c.UID]++
	}
	s.room.Notify()
}
