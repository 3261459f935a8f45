package property

import (
	"errors"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/ipc/listener"
)

// Serve answers one client of the property socket.
func (s *Store) Serve(c *listener.Conn) {
	var (
		request propwire.Request
		err     error
		spoken  []byte
	)
	if c.Receive(func(data []byte) bool {
		spoken = data
		request, err = propwire.ParseRequest(data)
		return !errors.Is(err, propwire.ErrIncomplete)
	}) != nil {
		code := propwire.ReadData
		if len(spoken) < 4 {
			code = propwire.ReadCommand
		}
		err = &propwire.Error{Code: code}
	} else if err == nil {
		err = s.Set(c.Task, &c.Caller, request.Name, request.Value)
		if err != nil {
			c.Refused(err)
		}
	}
	// To version 1, whose command is 1, the close is the answer.
	if len(spoken) < 4 || string(spoken[:4]) != "\x01\x00\x00\x00" {
		_ = c.Send(propwire.AppendReply(nil, Code(err))) // a client need not wait for it
	}
}
