// Package device does the work of Android's ueventd. It finds the machine's
// devices and follows the kernel's uevents. It makes nodes and links with the
// permissions of ueventd.rc, serves firmware, loads modules, and passes each
// event on to the action queue. It changes files only in /dev and /sys.
package device

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/ueventd"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Files that tell other programs how far the boot has come.
const (
	// BootingMarker exists while the partitions with firmware may yet be mounted.
	BootingMarker = "/dev/.booting"
	// ColdbootMarker exists once the devices that were there at boot have their nodes.
	ColdbootMarker = "/dev/.coldboot_done"
)

const (
	// defaultBuffer is a limit, and costs the kernel nothing until events wait.
	defaultBuffer = 16 << 20
	// maxMessage is twice the most that the kernel puts in a uevent.
	maxMessage = 8192
	// batchSize is how many events are read in one turn of the loop.
	batchSize = 128
	// ruleLimit is how long a command waits for new rules to be applied.
	ruleLimit = 10 * time.Second
	// retryPause is for what the kernel has no way to announce.
	retryPause = 100 * time.Millisecond
)

// System is the part of the system interface that the manager uses.
type System interface {
	system.Files
	system.DiskNamer
	OpenUevents() (system.FD, error)
	SetUeventBuffer(uevents system.FD, size int) error
	ReceiveUevent(uevents system.FD, p []byte) (int, error)
	Watch(fd system.FD, interest system.Interest, ready func()) error
	Unwatch(fd system.FD)
	Close(fd system.FD)
	LoadModule(path, options string, force bool) error
	Trim()
}

// World is what the manager acts through.
type World struct {
	Loop     *loop.Loop
	Sys      System
	Report   *report.Reporter
	Queue    *action.Queue
	Services *service.Supervisor
	// Property may be called from any goroutine.
	Property func(name string) string
	// Passive reports whether another ueventd is doing the work at this moment.
	Passive func() bool
	// Added is called for each new device as soon as it has its files.
	Added func(Event)
	// DryRun is set in a dry run, whose root may lack the modules.
	DryRun bool
}

// Manager looks after the machine's devices. It does nothing until Start.
type Manager struct {
	World
	// Changed is notified whenever a piece of work ends.
	Changed loop.Waiters

	socket   system.FD
	added    []ueventd.Rule // by `device` commands
	features []Feature
	rules    *rules
	tree     tree

	started bool
	closed  bool
	working bool // the task that owns the tree is running
	reread  bool // that task is to read the rules again
	rescan  bool // that task is to scan /sys again
	reading bool // that task is reading the rules
	lost    bool // the socket has overflowed
	forged  bool // a forged message has been reported

	servedDisks bool // WithDiskNodes has run

	announcer
	loader
	firmwareRequests int // firmware requests that are being served
	waitingRequests  int // those of them that wait for a mount
}

// New returns a manager that has done nothing yet.
func New(w World) *Manager { return &Manager{World: w, tree: tree{files: w.Sys, disks: w.Sys}} }

// Start begins the coldboot, and from then on follows the kernel's events.
func (m *Manager) Start() {
	if m.started {
		return
	}
	var err error
	m.socket, err = m.Sys.OpenUevents()
	if err != nil {
		m.Report.Errorf(source.Pos{},
			"cannot listen for uevents, so devices that are plugged in later will be missed: %v", err)
	}
	m.started = true
	m.rescan = true
	m.tree.known = map[string]*record{}
	m.Reread()
}

// Started reports whether Start has been called.
func (m *Manager) Started() bool { return m.started }

// Reread reads the rules again, and applies what has changed.
func (m *Manager) Reread() {
	m.reread = true
	m.wake()
}

// AddRule adds a rule that wins over those of the files, and waits until the
// devices that are present have it.
func (m *Manager) AddRule(t *loop.Task, rule ueventd.Rule) error {
	// Work off the loop may be reading the old slice.
	others := slices.DeleteFunc(slices.Clone(m.added), func(old ueventd.Rule) bool {
		return old.Pattern == rule.Pattern && old.Attribute == rule.Attribute
	})
	m.added = append(others, rule)
	m.Reread()
	return m.AwaitRules(t)
}

// AwaitRules waits until a Reread has had its effect.
func (m *Manager) AwaitRules(t *loop.Task) error {
	return m.Changed.Until(t, ruleLimit, func() bool { return !m.started || (!m.reread && !m.reading) })
}

// Settled reports whether all events so far have been acted on. A module that
// waits for firmware on a partition that is not mounted yet does not count.
func (m *Manager) Settled() bool { return !m.working && (!m.loading || m.waitingRequests > 0) }

// Busy reports whether a re-exec would cut some work short.
func (m *Manager) Busy() bool { return m.working || m.loading || m.firmwareRequests > 0 }

// Close is for the shutdown: events no longer run actions or load modules.
func (m *Manager) Close() {
	m.closed = true
	m.backlog = nil
	m.aliases = nil
}

// wake starts the task that owns the tree, unless it is running.
func (m *Manager) wake() {
	if m.working || !m.started {
		return
	}
	m.working = true
	m.Sys.Unwatch(m.socket)
	m.Loop.Go(func(t *loop.Task) {
		defer func() {
			m.working = false
			if m.socket != system.NoFD {
				if err := m.Sys.Watch(m.socket, system.Readable, m.wake); err != nil {
					m.Loop.After(retryPause, m.wake)
				}
			}
			m.Changed.Notify()
		}()
		for m.work(t) {
			m.Changed.Notify()
		}
	})
}

// work does the most urgent thing, and reports whether there was any.
func (m *Manager) work(t *loop.Task) bool {
	switch {
	case m.reread:
		m.reread = false
		m.reading = true
		defer func() { m.reading = false }()
		m.readRules(t)
	case m.rescan:
		m.rescan = false
		m.onTree(t, m.tree.scan)
	default:
		events, drained := m.receive()
		if len(events) > 0 {
			m.onTree(t, func() {
				for _, e := range events {
					m.tree.handle(e)
				}
			})
		} else if !drained {
			// A flood of forgeries, or an error that lasts, must not keep init busy.
			_ = t.Sleep(retryPause) // nothing cancels this task
		}
		if drained {
			// The events that the kernel did keep are older than any scan.
			m.tree.scanned = nil
			m.rescan = m.lost
			m.lost = false
		}
		return len(events) > 0 || !drained || m.rescan
	}
	return true
}

// receive reads a batch of events, and reports whether it left none.
func (m *Manager) receive() (events []Uevent, drained bool) {
	if m.socket == system.NoFD {
		return nil, true
	}
	buf := make([]byte, maxMessage)
	for range batchSize {
		n, err := m.Sys.ReceiveUevent(m.socket, buf)
		switch {
		case err == nil:
			if e, ok := parseMessage(buf[:n]); ok {
				events = append(events, e)
			}
		case errors.Is(err, syscall.EAGAIN):
			return events, true
		case errors.Is(err, system.ErrForged):
			if !m.forged { // once, or a sender could fill the log
				m.forged = true
				m.Report.Warnf(source.Pos{}, "ignoring a uevent: %v", err)
			}
		case !m.lost:
			m.lost = true
			m.Report.Warnf(source.Pos{}, "cannot read every uevent: %v; looking through /sys again", err)
		}
	}
	return events, false
}

func (m *Manager) readRules(t *loop.Task) {
	old := m.rules
	added := m.added
	features := m.features
	next := &rules{}
	err := t.Do(func() error {
		next = readRules(m.Sys, m.Property, added, features)
		return nil
	})
	if err != nil {
		m.Report.Errorf(source.Pos{}, "cannot read ueventd.rc: %v", err)
		next = cmp.Or(old, next)
	}
	for _, d := range next.findings {
		if old == nil || !slices.Contains(old.findings, d) {
			m.Report.Diagnose(d)
		}
	}
	m.rules = next
	if m.socket != system.NoFD {
		size := min(cmp.Or(next.SocketBuffer, defaultBuffer), math.MaxInt32/2)
		if err := m.Sys.SetUeventBuffer(m.socket, int(size)); err != nil {
			m.Report.Warnf(source.Pos{}, "cannot set the size of the uevent buffer: %v", err)
		}
	}
	if old == nil {
		m.tree.rules = next
		if len(features) > 0 {
			m.onTree(t, m.tree.makeStaticFiles)
		}
		m.announce(nil) // what the previous binary had left
		return
	}
	m.onTree(t, func() { m.tree.setRules(next) })
	if old.autoload != next.autoload || !slices.Equal(old.moduleDirs, next.moduleDirs) {
		for _, r := range m.tree.under("/devices") {
			m.autoload(r.Uevent)
		}
	}
}

// onTree runs work on the tree off the loop, and then acts on its outcome.
func (m *Manager) onTree(t *loop.Task, work func()) {
	m.tree.passive = m.Passive()
	m.tree.udev = udevSearch{found: m.Has(YieldToUdev) && deviceManagers().InServices(m.Services)}
	err := t.Do(func() error {
		work()
		return nil
	})
	out := m.tree.outcome
	m.tree.outcome = outcome{}
	if err != nil {
		out.problems = append(out.problems, fmt.Errorf("cannot manage devices: %w", err))
	}
	const shown = 10
	for _, err := range out.problems[:min(len(out.problems), shown)] {
		m.Report.Errorf(source.Pos{}, "%v", err)
	}
	if more := len(out.problems) - shown; more > 0 {
		m.Report.Errorf(source.Pos{}, "%d more errors about devices are not shown", more)
	}
	if labeller := m.Services.Labeller; labeller != nil {
		for _, names := range out.created {
			labeller.Created(names[0], names[1:]...)
		}
	}
	for _, event := range out.events {
		e := event.Uevent
		if e.Action() != "add" {
			continue
		}
		if e.Subsystem() == "firmware" && e.Get("FIRMWARE") != "" && !m.tree.passive {
			m.Loop.Go(func(t *loop.Task) { m.serveFirmware(t, e) })
		}
		m.autoload(e)
		m.Added(event)
	}
	m.announce(out.events)
}
