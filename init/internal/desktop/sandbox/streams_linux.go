package sandbox

import (
	"cmp"
	"io"
	"os"
	"sync"
)

// streams connects the caller's standard streams to the sandbox. They are
// always relayed through pipes or a terminal of its own: given the host's
// descriptors, the sandbox could reopen or chmod the files behind them.
type streams struct {
	opts     Options
	inner    [3]*os.File // the stage's standard streams
	outer    [3]*os.File // their other ends; outer[2] is nil if stderr shares stdout
	terminal *terminal   // nil unless the caller is on one
	copying  sync.WaitGroup
}

func newStreams(opts Options) (*streams, error) {
	s := &streams{opts: opts, terminal: findTerminal(opts.Stdin, opts.Stdout)}
	var err error
	s.inner[0], s.outer[0], err = os.Pipe()
	if err == nil {
		s.outer[1], s.inner[1], err = os.Pipe()
	}
	s.inner[2] = s.inner[1]
	if err == nil && opts.Stderr != nil && opts.Stderr != opts.Stdout {
		s.outer[2], s.inner[2], err = os.Pipe()
	}
	if err != nil {
		s.finish()
		return nil, err
	}
	return s, nil
}

// handOver lets the sandbox's root open the pipes by name, as /dev/stdout.
func (s *streams) handOver(id identity) {
	for _, f := range s.inner {
		_ = f.Chown(id.uids[0].host, id.gids[0].host) // the inherited descriptors work regardless
	}
}

func (s *streams) terminalSetup() *terminalSetup {
	if s.terminal == nil {
		return nil
	}
	return &s.terminal.setup
}

// relay starts to copy between the caller's streams and the pipes.
func (s *streams) relay() {
	closeAll(s.inner)
	go func() {
		// Reading a terminal that is not relayed would stop a background job.
		if _, onTerminal := terminalOf(s.opts.Stdin); s.opts.Stdin != nil && !onTerminal {
			_, _ = io.Copy(s.outer[0], s.opts.Stdin)
		}
		s.outer[0].Close()
	}()
	s.drain(s.opts.Stdout, s.outer[1])
	if s.outer[2] != nil {
		s.drain(s.opts.Stderr, s.outer[2])
	}
}

// drain copies output to its end. If the caller's side fails it goes on
// reading, so that the sandbox is not left blocked.
func (s *streams) drain(to io.Writer, from *os.File) {
	s.copying.Go(func() {
		_, _ = io.Copy(cmp.Or(to, io.Discard), from)
		_, _ = io.Copy(io.Discard, from)
	})
}

// attach starts to relay the sandbox's terminal.
func (s *streams) attach(master, slave int, box *Box) error {
	if err := s.terminal.attach(master, slave, box); err != nil {
		return err
	}
	s.drain(s.opts.Stdout, s.terminal.master)
	return nil
}

// finish waits for the last output of a sandbox that has ended.
func (s *streams) finish() {
	closeAll(s.inner)
	if s.terminal != nil {
		s.terminal.slave.Close()
	}
	s.copying.Wait()
	closeAll(s.outer)
	if s.terminal != nil {
		s.terminal.detach()
	}
}

func closeAll(files [3]*os.File) {
	for _, f := range files {
		f.Close() // harmless on nil, and a second time
	}
}
