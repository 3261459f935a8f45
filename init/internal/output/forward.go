package output

import (
	"bytes"
	"fmt"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// maxForwardWaiting is how much may wait to be forwarded before the pipes are left unread.
	maxForwardWaiting = 256 << 10
	// maxForwardKept bounds that together with the last output of processes that have ended,
	// which cannot be made to wait. Past it, bytes are counted and lost.
	maxForwardKept = 8 << 20
	// maxForwardLine is the length past which a line is forwarded before its end has come.
	maxForwardLine = 1 << 20
)

// Format is how output is forwarded to a container's log.
type Format string

// The formats. With any other value, nothing is forwarded.
const (
	Plain    Format = "plain"    // each line as it is
	Prefixed Format = "prefixed" // each line after "NAME: "
)

// Forwarding is a stream's part in that.
type Forwarding struct {
	Format Format `json:"format"`
	Stderr bool   `json:"stderr,omitempty"`
	// Line is the unfinished line. Begun is set if its start has been forwarded already.
	Line  []byte `json:"line,omitempty"`
	Begun bool   `json:"begun,omitempty"`
}

// Forwarder copies whole lines to init's own standard output and standard error.
// If those are slow, the processes that write have to wait, and init does not.
type Forwarder struct {
	// Format is asked for each new stream.
	Format func() Format
	// Write may block. It is called off the loop, one call at a time.
	Write func(stderr bool, data []byte)

	waiting []chunk
	size    int
	lost    int
	writing bool
	blocked []*Stream // that had output while too much was waiting
}

type chunk struct {
	stderr bool
	data   []byte
}

// Busy reports whether any output is not written yet.
func (f *Forwarder) Busy() bool { return f.writing }

// newForwarding returns nil unless output is to be forwarded.
func (st *Store) newForwarding() *Forwarding {
	if st.Forwarder == nil {
		return nil
	}
	format := st.Forwarder.Format()
	if format != Plain && format != Prefixed {
		return nil
	}
	return &Forwarding{Format: format}
}

// CaptureErrors returns the end of a second pipe, for the standard error of the same child.
// It reports false if the child is to use one pipe for both, which keeps their lines in order.
func (s *Stream) CaptureErrors() (system.FD, bool) {
	if s.Forward == nil {
		return system.NoFD, false
	}
	second, w, err := s.store.Capture(s.Source, s.Options)
	if err != nil {
		return system.NoFD, false // with one pipe, nothing is lost
	}
	second.Forward = &Forwarding{Format: s.Forward.Format, Stderr: true}
	s.errors = second
	return w, true
}

func (s *Stream) forwarded() bool { return s.Forward != nil && s.store.Forwarder != nil }

// waitForForwarder stops reading the stream while too much is waiting, and reports whether it did.
func (s *Stream) waitForForwarder() bool {
	f := s.store.Forwarder
	if !s.forwarded() || f.size < maxForwardWaiting {
		return false
	}
	s.store.sys.Unwatch(s.FD)
	f.blocked = append(f.blocked, s)
	return true
}

// forward passes on the lines that data completes.
func (s *Stream) forward(data []byte) {
	if !s.forwarded() {
		return
	}
	state := s.Forward
	var out []byte
	for part := range bytes.Lines(data) {
		state.Line = append(state.Line, part...)
		ended := part[len(part)-1] == '\n'
		if !ended && len(state.Line) <= maxForwardLine {
			break
		}
		if state.Format == Prefixed && !state.Begun {
			out = append(out, s.Source+": "...)
		}
		out = append(out, state.Line...)
		state.Line = nil
		state.Begun = !ended
	}
	if len(out) > 0 {
		s.store.queue(chunk{stderr: state.Stderr, data: out})
	}
}

// endForwarding ends an unfinished line, so that another stream's line does not join it.
func (s *Stream) endForwarding() {
	if s.forwarded() && (len(s.Forward.Line) > 0 || s.Forward.Begun) {
		s.forward([]byte("\n"))
	}
}

func (st *Store) queue(c chunk) {
	f := st.Forwarder
	if f.size >= maxForwardKept {
		f.lost += len(c.data)
		return
	}
	f.size += len(c.data)
	if last := len(f.waiting) - 1; last >= 0 && f.waiting[last].stderr == c.stderr {
		f.waiting[last].data = append(f.waiting[last].data, c.data...)
	} else {
		f.waiting = append(f.waiting, c)
	}
	if !f.writing {
		st.writeWaiting()
	}
}

func (st *Store) writeWaiting() {
	f := st.Forwarder
	chunks := f.waiting
	if f.lost > 0 {
		notice := fmt.Appendf(nil, "init: warning: %d bytes of output lost: this log was not being read\n", f.lost)
		chunks = append(chunks, chunk{stderr: true, data: notice})
	}
	f.waiting = nil
	f.size = 0
	f.lost = 0
	f.writing = true
	for _, s := range f.blocked {
		s.watch()
	}
	f.blocked = nil
	work := func() (struct{}, error) {
		for _, c := range chunks {
			f.Write(c.stderr, c.data)
		}
		return struct{}{}, nil
	}
	loop.OffLoop(st.loop, work, func(struct{}, error) {
		f.writing = false
		if len(f.waiting) > 0 {
			st.writeWaiting()
		}
		st.Written.Notify()
	})
}

// DrainForwarded reads what is left in the forwarded streams, once all processes have ended.
func (st *Store) DrainForwarded() {
	for _, s := range st.Save().Streams {
		if !s.forwarded() {
			continue
		}
		// A process may have enlarged its pipe, by default to at most 1 MiB.
		for range (1 << 20) / pipeSize {
			s.Drain()
		}
		s.endForwarding()
	}
}
