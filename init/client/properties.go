package client

import (
	"context"
	"fmt"
	"io"
	"iter"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// Lookup returns a property's value, and whether it is set.
func (c *Client) Lookup(name string) (string, bool) {
	var (
		value     string
		set, sure bool
	)
	if c.area != nil {
		_ = proparea.Guard(func() { // after a fault, sure is still false
			value, set = c.area.Get(name)
			sure = set || c.area.Complete()
		})
	}
	if !sure {
		value, set = c.ask(name)[name]
	}
	return value, set
}

// Get returns a property's value, or "".
func (c *Client) Get(name string) string {
	value, _ := c.Lookup(name)
	return value
}

// All returns every property.
func (c *Client) All() map[string]string {
	var (
		all  map[string]string
		sure bool
	)
	if c.area != nil {
		_ = proparea.Guard(func() { // after a fault, sure is still false
			all = maps.Collect(c.area.All())
			sure = c.area.Complete()
		})
	}
	if sure {
		return all
	}
	if asked := c.ask(""); asked != nil {
		return asked
	}
	return all
}

// ask gets properties over the control socket. It is used when the area is missing
// or damaged, or when /dev is too full to hold all of it.
func (c *Client) ask(name string) map[string]string {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	response, _ := c.call(ctx, protocol.Request{Op: protocol.OpGetprop, Name: name}) // no answer reads as not set
	return response.Properties
}

// Set sets a property, and returns once that has taken effect: for a persist.
// property, once it is on the disk. A refusal is an [*Error].
func (c *Client) Set(ctx context.Context, name, value string) error {
	conn, err := dial(ctx, c.socket(propwire.SocketPath))
	if err != nil {
		return err
	}
	defer conn.close()
	request := propwire.Request{Version: 2, Name: name, Value: value}
	// Init may refuse and close before it has read the whole request. Then its answer says why.
	_, writeErr := conn.Write(propwire.AppendRequest(nil, request))
	var reply [4]byte
	if _, err := io.ReadFull(conn, reply[:]); err != nil {
		if writeErr != nil {
			err = writeErr
		}
		return fmt.Errorf("cannot set %s: init did not answer: %w", name, conn.explain(err))
	}
	code, err := propwire.ParseReply(reply[:])
	if err == nil && code != propwire.OK {
		return &Error{Code: code, Message: fmt.Sprintf("cannot set %s: %s", name, code)}
	}
	return err
}

// WaitFor returns once a property has a value, or with the context's error.
func (c *Client) WaitFor(ctx context.Context, name, value string) error {
	for range c.changes(ctx) {
		if c.Get(name) == value {
			return nil
		}
	}
	return ctx.Err()
}

// Watch yields each property that starts with prefix and that changes after the
// call, with its new value, until the context ends. As on Android, it sees
// states and not sets: of several quick changes to one property it may yield
// only the last.
func (c *Client) Watch(ctx context.Context, prefix string) iter.Seq2[string, string] {
	seen := c.All()
	return func(yield func(string, string) bool) {
		for range c.changes(ctx) {
			now := c.All()
			for _, name := range slices.Sorted(maps.Keys(now)) {
				old, known := seen[name]
				changed := !known || old != now[name]
				if !changed || !strings.HasPrefix(name, prefix) {
					continue
				}
				if !yield(name, now[name]) {
					return
				}
			}
			if now != nil {
				seen = now
			}
		}
	}
}

// pollInterval is how often init is asked for changes when there is no area to wait on.
const pollInterval = 100 * time.Millisecond

// changes yields at once, and then whenever any property may have changed.
func (c *Client) changes(ctx context.Context) iter.Seq[struct{}] {
	return func(yield func(struct{}) bool) {
		private := new(uint32)
		for {
			word := private
			limit := pollInterval
			var serial uint32
			if c.area != nil {
				_ = proparea.Guard(func() { // after a fault, it polls
					serial = atomic.LoadUint32(c.area.Serial())
					word = c.area.Serial()
					limit = 0
				})
			}
			if !yield(struct{}{}) || ctx.Err() != nil {
				return
			}
			waitUnlessDone(ctx, word, serial, limit)
		}
	}
}

// waitUnlessDone is wait, ended early by the context.
func waitUnlessDone(ctx context.Context, word *uint32, old uint32, limit time.Duration) {
	woken := make(chan struct{})
	go func() {
		defer close(woken)
		wait(word, old, limit)
	}()
	select {
	case <-woken:
		return
	case <-ctx.Done():
	}
	// A wake that comes just before the wait begins is lost, so it is repeated. While the area's
	// file is truncated, no wake works. Then the goroutine ends when init next sets a property.
	for range 100 {
		wake(word)
		select {
		case <-woken:
			return
		case <-time.After(time.Millisecond):
		}
	}
}
