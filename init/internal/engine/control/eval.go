package control

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// maxUnsent bounds the output that waits for a slow client. Each line counts for lineCost more than its text.
	maxUnsent = 256 << 10
	lineCost  = 64
)

// evalSession serves one client of eval. The connection's task only reads and
// writes. The code runs on another task, which can be cancelled alone.
type evalSession struct {
	*call
	console *script.Console
	changed loop.Waiters
	running bool
	// unread is what the client has sent after its last whole request.
	unread []byte

	// These wait to be sent.
	lines         []protocol.LogLine
	size, dropped int
	outcome       *protocol.Evaluation
}

// eval answers for as long as the client stays.
func eval(c *call) error {
	s := &evalSession{call: c}
	var err error
	s.console, err = c.Boot.OpenConsole(s.print)
	if err != nil {
		return err
	}
	defer c.Boot.CloseConsole(s.console)
	s.console.OnClose = s.changed.Notify
	c.client.Lasting = true
	err = s.handle(c.request)
	for err == nil {
		err = s.step()
	}
	return err
}

// step waits until there is something to send or to read, and does that.
func (s *evalSession) step() error {
	readable := bytes.Contains(s.unread, []byte("\n"))
	err := s.Sys.Watch(s.client.Conn, system.Readable, func() {
		readable = true
		s.changed.Notify()
	})
	if err != nil {
		return err
	}
	err = s.changed.Until(s.client.Task, system.Forever, func() bool {
		return readable || s.lines != nil || s.outcome != nil || s.console.Ended() != nil
	})
	s.Sys.Unwatch(s.client.Conn)
	if err == nil {
		err = s.flush()
	}
	if err == nil {
		err = s.console.Ended()
	}
	if err != nil || !readable {
		return err
	}
	request, err := s.receive()
	if err != nil {
		return fmt.Errorf("cannot read the request: %w", err)
	}
	return s.handle(request)
}

func (s *evalSession) receive() (request protocol.Request, err error) {
	if !bytes.Contains(s.unread, []byte("\n")) {
		err = s.client.Receive(func(data []byte) bool {
			whole := bytes.Contains(data, []byte("\n"))
			if whole {
				s.unread = append(s.unread, data...)
			}
			return whole
		})
	}
	if err != nil {
		return request, err
	}
	var line []byte
	line, s.unread, _ = bytes.Cut(s.unread, []byte("\n"))
	err = json.Unmarshal(line, &request)
	return request, err
}

func (s *evalSession) handle(request protocol.Request) error {
	switch {
	case request.Op == protocol.OpInterrupt:
		s.console.Interrupt()
		return nil
	case request.Op != protocol.OpEval:
		return fmt.Errorf("a session of eval cannot take the request %.40q; use another connection", request.Op)
	case s.running || s.outcome != nil:
		return errors.New("the last code is still running; wait for its answer, or interrupt it")
	}
	s.running = true
	s.Loop.Go(func(t *loop.Task) {
		outcome := protocol.Evaluation{Error: "internal fault; see init's log"}
		defer func() {
			s.running = false
			s.outcome = &outcome
			s.changed.Notify()
		}()
		s.client.Asks(string(protocol.OpEval))
		outcome = s.console.Eval(t, request.Value)
	})
	return nil
}

func (s *evalSession) print(text string) {
	for line := range strings.SplitSeq(text, "\n") {
		if s.size >= maxUnsent {
			s.dropped++
			continue
		}
		columns := strings.Split(line, "\t") // print puts tabs between its arguments
		for i := range columns {
			columns[i] = source.Printable(columns[i])
		}
		s.addLine(strings.Join(columns, "\t"))
	}
	s.changed.Notify()
}

func (s *evalSession) addLine(text string) {
	s.size += len(text) + lineCost
	s.lines = append(s.lines, protocol.LogLine{Time: protocol.Seconds(s.Loop.Now()), Source: "eval", Text: text})
}

func (s *evalSession) flush() error {
	if s.lines == nil && s.outcome == nil {
		return nil
	}
	if s.dropped > 0 {
		s.addLine(fmt.Sprintf("warning: %d lines were dropped; they came faster than they were read", s.dropped))
	}
	data := Encode(protocol.Response{Lines: s.lines, Eval: s.outcome}, nil)
	s.lines, s.outcome = nil, nil
	s.size, s.dropped = 0, 0
	return s.client.Send(data)
}
