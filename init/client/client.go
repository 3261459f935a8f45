// Package client talks to a running Moonrise: it reads, sets and watches
// properties, and controls services.
//
// Reads go to the shared property area. They take no lock, make no system call
// and never wake init. Everything else goes over init's sockets, where changing
// anything needs root, or a grant by allow_prop or allow_ctl.
//
//	c, err := client.Open()
//	if err != nil {
//		return err
//	}
//	if err := c.Start(ctx, "web"); err != nil {
//		return err
//	}
//	return c.WaitFor(ctx, "init.ready.web", "1")
package client

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// Client talks to init. It is safe for concurrent use, holds no file
// descriptor, and keeps working after a re-exec of init. A program needs only
// one: the area stays mapped for the life of the process.
type Client struct {
	root string
	area *proparea.Reader // nil if init could not share it
	// fallback is set for an init that may not write to /dev, and has its sockets elsewhere.
	fallback bool
}

// ErrNotRunning means that no Moonrise was found.
var ErrNotRunning = errors.New("moonrise is not running as init here")

// Open finds the init of this system.
func Open() (*Client, error) { return OpenRoot("/") }

// OpenRoot finds the init whose /dev lies under root, such as a container's
// /proc/PID/root.
func OpenRoot(root string) (*Client, error) {
	c := &Client{root: root}
	flat, err := c.openArea(proparea.Path)
	if flat {
		_, err = c.openArea(proparea.TriePath)
	}
	if err != nil && !exists(c.path(protocol.SocketPath)) {
		c.fallback = c.findFallback(protocol.SocketPath) != ""
		if c.fallback {
			return c, nil
		}
		return nil, fmt.Errorf("%w: there is no %s", ErrNotRunning, c.path(protocol.SocketPath))
	}
	return c, nil
}

// openArea maps the trie in a file, or reports that the file holds a flat area.
func (c *Client) openArea(name string) (flat bool, err error) {
	mem, err := mapArea(c.path(name))
	if err != nil {
		return false, err
	}
	fault := proparea.Guard(func() {
		flat = proparea.IsFlat(mem)
		c.area, err = proparea.Open(mem)
	})
	if fault != nil {
		return false, fault
	}
	return flat, err
}

func (c *Client) path(name string) string { return filepath.Join(c.root, name) }

// socket returns where one of init's sockets is.
func (c *Client) socket(usual string) string {
	if c.fallback {
		return cmp.Or(c.findFallback(usual), c.path(usual))
	}
	return c.path(usual)
}

// Error is init's refusal of a request.
type Error struct {
	// Code is Android's code for it.
	Code    propwire.Code
	Message string
}

func (e *Error) Error() string { return e.Message }
