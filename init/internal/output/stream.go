package output

import (
	"bytes"
	"errors"
	"strings"
	"syscall"
	"time"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// MaxLine is the length at which a line is split.
	MaxLine = 2048
	// allowance is what is read in a loop.Window, from all streams together. Past
	// it the loud ones are paused, which blocks their writers and spares init's time.
	allowance = 256 << 10
	readSize  = 8 << 10
	// crowdedReadSize keeps a turn of the loop short when many begin to flood at once.
	crowdedReadSize = 1 << 10
	// readCost is the least that a read counts as, so that single bytes are a flood too.
	readCost = 256
	// pipeSize is what a pipe holds unless the writer has enlarged it.
	pipeSize = 64 << 10
)

// Stream is the output pipe of one process and its descendants. It is read
// until they have all closed it, whatever has become of the service.
type Stream struct {
	Source  string    `json:"source"`
	FD      system.FD `json:"fd"`
	Options Options   `json:"options"`
	Partial []byte    `json:"partial,omitempty"`
	// Forward is set if the stream is copied to a container's log.
	Forward *Forwarding `json:"forward,omitempty"`

	// Throttle tells whether the stream has been paused for flooding.
	Throttle loop.Throttle `json:"-"`

	store  *Store
	errors *Stream // the same child's standard error, if that is apart
	spent  int     // bytes, by the latest read
}

// Capture returns a stream and the end of it that a child is to write to.
func (st *Store) Capture(name string, options Options) (*Stream, system.FD, error) {
	r, w, err := st.sys.Pipe()
	if err != nil {
		return nil, system.NoFD, err
	}
	s := &Stream{Source: name, FD: r, Options: options, Forward: st.newForwarding()}
	st.adopt(s)
	return s, w, nil
}

// Stream returns the open stream that reads fd, or nil.
func (st *Store) Stream(fd system.FD) *Stream { return st.streams[fd] }

func (st *Store) adopt(s *Stream) {
	s.store = st
	st.streams[s.FD] = s
	s.watch()
}

func (s *Stream) open() bool { return s != nil && s.store.streams[s.FD] == s }

func (s *Stream) watch() {
	if s.open() && s.store.sys.Watch(s.FD, system.Readable, s.readable) != nil {
		s.store.loop.After(loop.Window, s.watch)
	}
}

// Pause leaves output waiting in the pipes, so that the files can catch up.
func (st *Store) Pause() { st.paused = true }

// Resume undoes Pause.
func (st *Store) Resume() {
	st.paused = false
	for _, s := range st.held {
		s.watch()
	}
	st.held = nil
}

func (s *Stream) readable() {
	st := s.store
	if st.paused {
		st.sys.Unwatch(s.FD)
		st.held = append(st.held, s)
		return
	}
	if s.waitForForwarder() {
		return
	}
	began := st.loop.Now()
	s.spent = 0
	if st.budget.Crowded(began) {
		s.read(crowdedReadSize)
	} else {
		s.read(readSize)
	}
	if !s.open() {
		if st.OnClose != nil {
			st.OnClose()
		}
		return
	}
	cost := loop.Window * time.Duration(max(s.spent, readCost)) / allowance
	if st.loop.Charge(&st.budget, &s.Throttle, began, cost, s.watch) {
		st.sys.Unwatch(s.FD)
	}
}

// Drain reads what a process wrote before it died, to its last unfinished line:
// the end of the pipe may be far off, if a descendant holds it.
func (s *Stream) Drain() {
	for range pipeSize/readSize + 1 {
		if !s.open() || !s.read(readSize) {
			break
		}
	}
	if s.open() {
		s.endLine()
	}
	if s != nil && s.errors != nil {
		s.errors.Drain()
	}
}

func (s *Stream) endLine() {
	if len(s.Partial) > 0 {
		s.line(s.Partial)
	}
	s.Partial = nil
}

// read reports whether there may be more.
func (s *Stream) read(size int) bool {
	st := s.store
	if st.buf == nil {
		st.buf = make([]byte, readSize)
	}
	n, err := st.sys.Read(s.FD, st.buf[:size])
	if errors.Is(err, syscall.EAGAIN) {
		return false
	}
	if n == 0 {
		s.endLine()
		s.endForwarding()
		delete(st.streams, s.FD)
		st.sys.Close(s.FD)
		return false
	}
	s.spent += n
	data := st.buf[:n]
	s.forward(data)
	if len(s.Partial) > 0 {
		data = append(s.Partial, data...)
	}
	for {
		end := bytes.IndexByte(data[:min(len(data), MaxLine+1)], '\n')
		if end >= 0 {
			s.line(data[:end])
			data = data[end+1:]
		} else if len(data) > MaxLine {
			for end = MaxLine; end > MaxLine-utf8.UTFMax && !utf8.RuneStart(data[end]); {
				end--
			}
			s.line(data[:end])
			data = data[end:]
		} else {
			break
		}
	}
	s.Partial = nil
	if len(data) > 0 {
		s.Partial = bytes.Clone(data)
	}
	return true
}

func (s *Stream) line(raw []byte) {
	text := source.Printable(strings.ReplaceAll(string(bytes.TrimSuffix(raw, []byte("\r"))), "\t", "    "))
	s.spent += lineCost + len(text) - len(raw) // escaping is work too
	s.store.add(s.Source, text, s.Options.Size)
	if s.Options.File != "" {
		s.store.write(s.Options, text)
	}
	if s.Options.Echo && !s.forwarded() {
		message := "[" + s.Source + "] " + text
		s.store.report.Emit(report.Event{Kind: report.Log, Level: report.Info, Name: s.Source, Message: message})
	}
}
