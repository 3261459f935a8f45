package linux

import (
	"encoding/binary"
	"errors"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/quick"
)

const (
	// maxEarlyEvents is how many events a watch remembers while its path is being traced.
	maxEarlyEvents = 256
	inotifyBuffer  = 4096
)

// notifier is the one inotify instance of all watches. The first watch makes it.
type notifier struct {
	sys     *System
	inotify system.FD
	// mounts is /proc/self/mountinfo, which tells of each mount and unmount.
	mounts  system.FD
	watches []*pathWatch
	// added are the kernel's watches, and tracing counts the traces that may be adding more.
	added   map[int32]bool
	tracing int
}

// pathWatch is one call of WatchPath.
type pathWatch struct {
	path   string
	notify func(system.PathNotice)
	route  route

	placed, cancelled bool
	// tracing is set during a trace, and again if its result will be out of date.
	tracing, again bool
	// early are the events that came during the trace, and may be about the new route.
	early []inotifyEvent
	// tellAfter asks for a notice after the trace: a new file may be written before it is watched.
	tellAfter bool
}

type inotifyEvent struct {
	wd   int32
	mask uint32
	name string
}

// WatchPath implements [system.Notices].
func (s *System) WatchPath(path string, notify func(system.PathNotice)) (cancel func()) {
	w := &pathWatch{path: path, notify: notify}
	if err := s.startNotifier(); err != nil {
		s.post(func() { w.tell(system.PathNotice{Kind: system.PathFailed, Err: err}) })
		return func() { w.cancelled = true }
	}
	n := s.notifier
	n.watches = append(n.watches, w)
	n.retrace(w)
	return func() {
		w.cancelled = true
		n.watches = slices.DeleteFunc(n.watches, func(other *pathWatch) bool { return other == w })
		n.removeUnused()
	}
}

func (s *System) startNotifier() error {
	if s.notifier != nil {
		return nil
	}
	fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	if err != nil {
		return err
	}
	n := &notifier{sys: s, inotify: system.FD(s.moveHigh(fd)), added: map[int32]bool{}}
	if err := s.Watch(n.inotify, system.Readable, n.read); err != nil {
		s.Close(n.inotify)
		return err
	}
	s.notifier = n
	return nil
}

// watchMounts does nothing while /proc is missing. The next trace tries again.
func (n *notifier) watchMounts() {
	if n.mounts != system.NoFD {
		return
	}
	s := n.sys
	fd, err := s.Open("/proc/self/mountinfo", false)
	if err != nil {
		return
	}
	err = s.Watch(fd, system.Readable, func() {
		for _, w := range n.watches {
			n.retrace(w)
		}
	})
	if err == nil {
		// The file is always readable, and Go's poller would use up its EPOLLPRI. So wait for edges.
		edges := unix.EpollEvent{Events: unix.EPOLLIN | unix.EPOLLET, Fd: int32(fd), Pad: s.watches[fd].serial}
		err = unix.EpollCtl(s.epoll, unix.EPOLL_CTL_MOD, int(fd), &edges)
	}
	if err != nil {
		s.Close(fd)
		return
	}
	n.mounts = fd
}

func (w *pathWatch) tell(notice system.PathNotice) {
	if !w.cancelled {
		w.notify(notice)
	}
}

// retrace follows the path again, off the loop.
func (n *notifier) retrace(w *pathWatch) {
	if w.tracing {
		w.again = true
		return
	}
	n.watchMounts()
	w.tracing = true
	n.tracing++
	var found route
	n.sys.OffLoop(func() { found = traceRoute(n.sys, int(n.inotify), w.path) }, func() {
		for _, step := range found.steps {
			n.added[step.folder] = true
		}
		if found.target != 0 {
			n.added[found.target] = true
		}
		w.tracing = false
		n.tracing--
		if !w.cancelled {
			n.useRoute(w, found)
		}
		n.removeUnused()
	})
}

func (n *notifier) useRoute(w *pathWatch, found route) {
	before := w.route
	first := !w.placed
	changed := w.tellAfter || (!first && found.file != before.file)
	early := w.early
	w.route = found
	w.placed = true
	w.early = nil
	w.tellAfter = w.tellAfter && w.again
	if w.again {
		w.again = false
		n.retrace(w)
	}
	switch {
	case found.err != nil && !errors.Is(before.err, found.err):
		w.tell(system.PathNotice{Kind: system.PathFailed, Err: found.err})
	case first:
		w.tell(system.PathNotice{Kind: system.PathWatched})
	}
	if changed {
		w.tell(system.PathNotice{Kind: system.PathChanged})
	}
	for _, e := range early {
		if !before.has(e) {
			n.handle(w, e)
		}
	}
}

// removeUnused waits until no trace runs, because the kernel may have given a trace the same number.
func (n *notifier) removeUnused() {
	if n.tracing > 0 {
		return
	}
	used := map[int32]bool{}
	for _, w := range n.watches {
		used[w.route.target] = true
		for _, step := range w.route.steps {
			used[step.folder] = true
		}
	}
	for wd := range n.added {
		if !used[wd] {
			_, _ = unix.InotifyRmWatch(int(n.inotify), uint32(wd)) // it ends by itself with its file
			delete(n.added, wd)
		}
	}
	if len(n.watches) == 0 {
		n.sys.Close(n.mounts)
		n.mounts = system.NoFD
	}
}

// read takes one buffer of events, so that a flood of them cannot hold the loop.
func (n *notifier) read() {
	var buffer [inotifyBuffer]byte
	size, err := quick.Read(int(n.inotify), buffer[:])
	if err != nil {
		return
	}
	watches := slices.Clone(n.watches)
	for data := buffer[:size]; len(data) >= unix.SizeofInotifyEvent; {
		end := unix.SizeofInotifyEvent + int(binary.NativeEndian.Uint32(data[12:]))
		e := inotifyEvent{
			wd:   int32(binary.NativeEndian.Uint32(data)),
			mask: binary.NativeEndian.Uint32(data[4:]),
			name: strings.TrimRight(string(data[unix.SizeofInotifyEvent:end]), "\x00"),
		}
		data = data[end:]
		for _, w := range watches {
			n.handle(w, e)
		}
	}
}

func (n *notifier) handle(w *pathWatch, e inotifyEvent) {
	if w.cancelled {
		return
	}
	if e.mask&unix.IN_Q_OVERFLOW != 0 {
		w.tellAfter = true
		n.retrace(w)
		return
	}
	if !w.route.has(e) {
		w.remember(e)
		return
	}
	if e.wd == w.route.target && e.mask&(nameEvents|writeEvents) != 0 {
		w.tell(system.PathNotice{Kind: system.PathChanged, Entry: e.name})
	}
	for _, step := range w.route.steps {
		if !step.changedBy(e) {
			continue
		}
		if step.last {
			w.tellAfter = true
			w.tell(system.PathNotice{Kind: system.PathChanged})
		}
		n.retrace(w)
	}
}

func (w *pathWatch) remember(e inotifyEvent) {
	switch {
	case !w.tracing:
	case len(w.early) < maxEarlyEvents:
		w.early = append(w.early, e)
	default:
		w.again = true
		w.tellAfter = true
	}
}
