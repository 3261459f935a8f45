package property

import (
	"bytes"
	"errors"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/ipc/listener"
)

// commandSize is the size of the number that starts a request.
const commandSize = 4

// Serve answers one client of the property socket.
func (s *Store) Serve(c *listener.Conn) {
	var (
		received []byte
		request  propwire.Request
		err      error
	)
	readErr := c.Receive(func(data []byte) bool {
		received = data
		request, err = propwire.ParseRequest(data)
		return !errors.Is(err, propwire.ErrIncomplete)
	})
	switch {
	case readErr != nil && len(received) < commandSize:
		err = &propwire.Error{Code: propwire.ReadCommand}
	case readErr != nil:
		err = &propwire.Error{Code: propwire.ReadData}
	case err == nil:
		c.Asks("setprop " + request.Name)
		err = s.Set(c.Task, &c.Caller, request.Name, request.Value)
		if err != nil {
			c.Refused(err)
		}
	}
	// A client of version 1, whose command is 1, only waits for the close.
	if bytes.HasPrefix(received, []byte{1, 0, 0, 0}) {
		return
	}
	_ = c.Send(propwire.AppendReply(nil, Code(err))) // a client need not wait for it
}
