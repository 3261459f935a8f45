package script

import (
	"bytes"
	"errors"
	"io"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

const (
	pipeChunk = 4096
	// After this many lines and reads, a reader pauses. So a program that
	// writes without end costs only a share of the processor, and its reader does not overrun.
	readBurst = 128
	readPause = 5 * time.Millisecond
)

// lineReader cuts a program's output into lines. It holds at most one line and one chunk.
type lineReader struct {
	fd      system.FD // NoFD after the end
	limit   int
	pending []byte
	// skipping is set while the rest of a line that was too long is thrown away.
	skipping bool
	reading  bool
	burst    int // the lines and reads since the last pause
}

func (l *lineReader) exhausted() bool { return l.fd == system.NoFD && len(l.pending) == 0 }

func (l *lineReader) close(sys System) {
	sys.Close(l.fd)
	l.fd = system.NoFD
}

// take returns the next line, if all of it is there or it is too long.
func (l *lineReader) take() (line string, truncated, found bool) {
	text, rest, whole := bytes.Cut(l.pending, []byte("\n"))
	truncated = len(text) > l.limit
	isLast := l.fd == system.NoFD && len(text) > 0
	if !whole && !truncated && !isLast {
		return "", false, false
	}
	l.skipping = !whole
	l.pending = rest
	return string(text[:min(len(text), l.limit)]), truncated, true
}

// fill reads once. It reports false if that would have had to wait.
func (p *program) fill() bool {
	l := &p.output
	if l.fd == system.NoFD {
		return true
	}
	var chunk [pipeChunk]byte
	n, err := p.runtime.Sys.Read(l.fd, chunk[:])
	if errors.Is(err, syscall.EAGAIN) && !p.Ended() {
		return false
	}
	if n <= 0 { // after the exit, a child of the program may still hold the pipe
		l.close(p.runtime.Sys)
		return true
	}
	data := chunk[:n]
	if l.skipping {
		_, rest, ended := bytes.Cut(data, []byte("\n"))
		data = rest
		l.skipping = !ended
	}
	l.pending = append(l.pending, data...)
	return true
}

func (p *program) ReadLine(t luart.Thread, timeout time.Duration) (string, bool, error) {
	th := t.(*thread)
	l := &p.output
	if l.reading {
		return "", false, errors.New("another task is reading from the program")
	}
	l.reading = true
	defer func() { l.reading = false }()
	deadline := later(th.Loop.Now(), timeout)
	for {
		if l.burst >= readBurst {
			l.burst = 0
			if err := th.Sleep(readPause); err != nil {
				return "", false, err
			}
			if l.skipping && th.Loop.Now() > deadline {
				return "", false, luart.ErrTimeout
			}
		}
		line, truncated, found := l.take()
		var err error
		switch {
		case found:
			l.burst++
			if p.Ended() && len(l.pending) == 0 {
				p.fill()
			}
			p.releaseIfDone()
			return line, truncated, nil
		case p.closed:
			err = errClosed
		case l.exhausted():
			p.releaseIfDone()
			err = io.EOF
		case p.fill():
			l.burst++
		default:
			err = p.awaitPipe(th, &l.fd, system.Readable, deadline)
		}
		if err != nil {
			return "", false, err
		}
	}
}

// awaitPipe waits until a pipe is ready or has been closed, or the program has ended.
func (p *program) awaitPipe(th *thread, fd *system.FD, interest system.Interest, deadline time.Duration) error {
	sys := p.runtime.Sys
	ready := false
	unwatch := func() {
		if *fd != system.NoFD {
			sys.Unwatch(*fd)
		}
	}
	err := sys.Watch(*fd, interest, func() {
		ready = true
		unwatch()
		p.changed.Notify()
	})
	if err != nil {
		return err
	}
	defer unwatch()
	return p.await(th, deadline, func() bool { return ready || *fd == system.NoFD || p.Ended() })
}

func (p *program) Write(t luart.Thread, text string, timeout time.Duration) error {
	th := t.(*thread)
	if p.writing {
		return errors.New("another task is writing to the program")
	}
	p.writing = true
	defer func() { p.writing = false }()
	deadline := later(th.Loop.Now(), timeout)
	for text != "" {
		if p.input == system.NoFD {
			return errors.New("the program's input is closed, or spawn did not have stdin = true")
		}
		n, err := p.runtime.Sys.Write(p.input, []byte(text[:min(len(text), 4*pipeChunk)]))
		if err == nil {
			text = text[n:]
		}
		if errors.Is(err, syscall.EAGAIN) {
			err = p.awaitPipe(th, &p.input, system.Writable, deadline)
		}
		if err != nil {
			return err
		}
	}
	return nil
}
