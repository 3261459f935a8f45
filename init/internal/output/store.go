// Package output keeps the output of services, and init's own log, in bounded
// rings, and optionally in rotated files. Nothing that a service writes or a
// reader fails to read can hold the loop up.
package output

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

const (
	// Init and Exec are the sources of init's own log and of its commands' output.
	Init = "init"
	Exec = "exec"

	// DefaultSize is the size of a ring, in bytes.
	DefaultSize = 16 << 10
	// lineCost is what a line takes in a ring beyond its text.
	lineCost     = 48
	followerSize = 256 << 10
)

// Options says where a source's lines go.
type Options struct {
	Size int `json:"size,omitempty"` // of the ring; 0 is DefaultSize
	// Echo copies lines to init's log.
	Echo bool `json:"echo,omitempty"`

	File     string `json:"file,omitempty"`
	FileSize int64  `json:"file_size,omitempty"`
	Keep     int    `json:"keep,omitempty"` // rotated files
}

// Files is what writing and rotating log files needs.
type Files interface {
	system.DirMaker
	AppendFile(path string, data []byte) (int64, error)
	Rename(from, to string) error
	Remove(path string) error
}

// System is the part of [system.System] that a Store uses.
type System interface {
	Files
	system.MountReader
	system.Watcher
	Pipe() (r, w system.FD, err error)
	Read(fd system.FD, p []byte) (int, error)
	Close(fd system.FD)
	WallClock() time.Time
}

// Store holds all the logs.
type Store struct {
	loop   *loop.Loop
	sys    System
	report *report.Reporter

	seq       uint64
	rings     map[string]*ring
	streams   map[system.FD]*Stream
	files     map[string]*file
	followers []*Follower
	buf       []byte // shared by all streams; made on first use
	budget    loop.Budget
	paused    bool
	held      []*Stream // that had output during a pause

	// OnClose, if set, is told when the writers of a stream have all gone.
	OnClose func()
	// Mounts, if set, keeps files out of a folder whose disk is not mounted.
	Mounts *system.WantedMounts
	// Forwarder, if set, can copy output to a container's log.
	Forwarder *Forwarder
	// Written is notified when a write to a file, or to that log, ends.
	Written loop.Waiters
}

// New returns an empty store.
func New(l *loop.Loop, sys System, r *report.Reporter) *Store {
	return &Store{
		loop:    l,
		sys:     sys,
		report:  r,
		rings:   map[string]*ring{},
		streams: map[system.FD]*Stream{},
		files:   map[string]*file{},
	}
}

// ring drops its oldest lines to stay within a size.
type ring struct {
	lines   []protocol.LogLine
	size    int
	dropped int
}

func (r *ring) add(line protocol.LogLine, limit int) {
	r.lines = append(r.lines, line)
	r.size += len(line.Text) + lineCost
	for r.size > limit && len(r.lines) > 1 {
		r.size -= len(r.lines[0].Text) + lineCost
		r.lines[0] = protocol.LogLine{}
		r.lines = r.lines[1:]
		r.dropped++
	}
}

// Note adds a line, which must be printable, to init's own log.
func (st *Store) Note(text string) { st.add(Init, text, 2*DefaultSize) }

func (st *Store) add(source, text string, size int) {
	st.seq++
	line := protocol.LogLine{Seq: st.seq, Time: protocol.Seconds(st.loop.Now()), Source: source, Text: text}
	st.ring(source).add(line, cmp.Or(size, DefaultSize))
	for _, f := range st.followers {
		if f.source == "" || f.source == source {
			f.add(line, followerSize)
			f.more.Notify()
		}
	}
}

func (st *Store) ring(source string) *ring {
	if st.rings[source] == nil {
		st.rings[source] = &ring{}
	}
	return st.rings[source]
}

// Forget drops the lines of a service that no longer exists.
func (st *Store) Forget(source string) { delete(st.rings, source) }

// Lines returns the lines of one source, or for "" those of all, oldest first.
func (st *Store) Lines(source string) (lines []protocol.LogLine) {
	for name, r := range st.rings {
		if source == "" || source == name {
			lines = append(lines, r.lines...)
		}
	}
	sorting.Sort(lines, func(x, y protocol.LogLine) int { return cmp.Compare(x.Seq, y.Seq) })
	return lines
}

// Follower receives lines as they come. If it falls behind it loses the oldest.
type Follower struct {
	ring
	store  *Store
	source string
	more   loop.Waiters
}

// Follow starts collecting new lines of one source, or for "" of all.
func (st *Store) Follow(source string) *Follower {
	f := &Follower{store: st, source: source}
	st.followers = append(st.followers, f)
	return f
}

// Next waits for lines and returns them.
func (f *Follower) Next(t *loop.Task) ([]protocol.LogLine, error) {
	if err := f.more.Until(t, system.Forever, func() bool { return len(f.lines) > 0 }); err != nil {
		return nil, err
	}
	lines := f.lines
	if f.dropped > 0 {
		text := strconv.Itoa(f.dropped) + " lines lost: the reader fell behind"
		gap := protocol.LogLine{Time: lines[0].Time, Source: Init, Text: text}
		lines = slices.Insert(lines, 0, gap)
	}
	f.ring = ring{}
	return lines, nil
}

// Close stops collecting.
func (f *Follower) Close() {
	f.store.followers = slices.DeleteFunc(f.store.followers, func(x *Follower) bool { return x == f })
}

// State is what a re-exec hands over.
type State struct {
	Lines   []protocol.LogLine `json:"lines,omitempty"`
	Streams []*Stream          `json:"streams,omitempty"`
}

// Save returns the state to hand over.
func (st *Store) Save() State {
	state := State{Lines: st.Lines("")}
	for _, s := range st.streams {
		state.Streams = append(state.Streams, s)
	}
	sorting.Sort(state.Streams, func(x, y *Stream) int { return cmp.Compare(x.FD, y.FD) })
	return state
}

// Restore takes over from Save.
func (st *Store) Restore(state State) {
	clear(st.rings)
	for _, line := range state.Lines {
		st.ring(line.Source).add(line, 1<<30)
		st.seq = line.Seq
	}
	for _, s := range state.Streams {
		st.adopt(s)
	}
}
