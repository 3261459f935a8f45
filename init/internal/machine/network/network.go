// Package network follows the network interfaces through rtnetlink, and shows them
// as the properties sys.net.*. It also lists the kernel's tables for scripts. It changes
// nothing on the machine.
package network

import (
	"errors"
	"maps"
	"slices"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/rtnetlink"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	prefix = "sys.net."
	// maxNames bounds the properties, which cannot be deleted. Each container's interface has a new name.
	maxNames = 2048
	// maxDatagram is several times the size of a message about a link.
	maxDatagram = 8 << 10
	// eventCost lets 200 events pass in a loop.Window.
	eventCost = loop.Window / 200
	// firstReadLimit is how long Start waits for a kernel whose network stack is busy.
	firstReadLimit = 5 * time.Second
	longestRetry   = time.Minute
)

// System is the part of the system interface that the watcher uses.
type System interface {
	system.Network
	system.Watcher
	Close(fd system.FD)
}

// World is what the watcher acts through.
type World struct {
	Loop   *loop.Loop
	Sys    System
	Report *report.Reporter
	Props  *property.Store
	// CameOnline is called when sys.net.online changes to 1.
	CameOnline func()
}

// Watcher keeps the properties in step with the kernel. It does nothing until Start.
type Watcher struct {
	World

	socket system.FD
	table  table
	// names are those of all the interfaces that have had properties.
	names map[string]bool
	buf   []byte

	reading  bool // the task that reads the whole table is running
	read     loop.Waiters
	full     bool // maxNames has been reported
	budget   loop.Budget
	throttle loop.Throttle
}

// State is what a re-exec hands over. The next binary asks the kernel for the rest.
type State struct {
	Started bool     `json:"started,omitempty"`
	Names   []string `json:"names,omitempty"`
}

// Save returns the state.
func (w *Watcher) Save() State {
	return State{Started: w.socket != system.NoFD, Names: slices.Sorted(maps.Keys(w.names))}
}

// Start follows the interfaces from now on. Names are those of a saved State, if any.
func (w *Watcher) Start(names ...string) error {
	if w.socket != system.NoFD {
		return nil
	}
	socket, err := w.Sys.OpenNetworkEvents()
	if err != nil {
		return err
	}
	w.socket = socket
	w.buf = make([]byte, maxDatagram)
	w.names = map[string]bool{}
	for _, name := range names {
		w.names[name] = true
	}
	w.resync()
	return nil
}

// Await waits until the properties have their first values.
func (w *Watcher) Await(t *loop.Task) error {
	return w.read.Until(t, firstReadLimit, func() bool { return !w.reading })
}

// Close is for the shutdown.
func (w *Watcher) Close() {
	w.Sys.Close(w.socket)
	w.socket = system.NoFD
}

func (w *Watcher) watch() {
	if w.socket == system.NoFD || w.reading {
		return
	}
	if err := w.Sys.Watch(w.socket, system.Readable, w.readable); err != nil {
		w.Loop.After(loop.Window, w.watch)
	}
}

func (w *Watcher) readable() {
	began := w.Loop.Now()
	n, err := w.Sys.ReceiveNetworkEvent(w.socket, w.buf)
	var messages []rtnetlink.Message
	if err == nil {
		messages, err = rtnetlink.Parse(w.buf[:n])
	}
	if err != nil && !errors.Is(err, syscall.EAGAIN) && !errors.Is(err, system.ErrForged) {
		w.resync()
		return
	}
	for _, m := range messages {
		changed, gone := w.table.apply(m)
		if gone != "" && !w.table.has(gone) {
			w.publish(gone, "", "")
		}
		if changed != nil {
			w.publishInterface(changed)
		}
		w.publishOnline()
	}
	if w.Loop.Charge(&w.budget, &w.throttle, began, eventCost, w.watch) {
		w.Sys.Unwatch(w.socket)
	}
}

// resync reads the whole table, at the start and after events were lost.
func (w *Watcher) resync() {
	w.reading = true
	w.Sys.Unwatch(w.socket)
	w.Loop.Go(func(t *loop.Task) {
		defer func() {
			w.reading = false
			w.read.Notify()
			w.watch()
		}()
		reported := false
		for pause := loop.Window; w.socket != system.NoFD; pause = min(2*pause, longestRetry) {
			Discard(w.Sys, w.socket, w.buf) // events from before a gap would undo what the table says
			next, err := loop.Get(t, func() (table, error) { return readTable(w.Sys) })
			if err == nil {
				w.replace(next)
				return
			}
			if !reported && !errors.Is(err, errChanged) {
				reported = true
				w.Report.Errorf(source.Pos{}, "cannot list the network interfaces: %v; init keeps trying", err)
			}
			_ = t.Sleep(pause) // nothing cancels this task
		}
	})
}

var errChanged = errors.New("the interfaces changed while they were listed")

func readTable(sys system.Network) (table, error) {
	next := table{}
	for _, part := range [...]rtnetlink.Type{rtnetlink.GetLink, rtnetlink.GetAddress} {
		messages, err := dump(sys, part)
		if err != nil {
			return nil, err
		}
		for _, m := range messages {
			next.apply(m)
		}
	}
	return next, nil
}

func (w *Watcher) replace(next table) {
	w.table = next
	for _, name := range slices.Sorted(maps.Keys(w.names)) {
		if !next.has(name) {
			w.publish(name, "", "")
		}
	}
	for _, index := range slices.Sorted(maps.Keys(next)) {
		w.publishInterface(next[index])
	}
	w.publishOnline()
}

func (w *Watcher) publishInterface(i *iface) {
	if !w.names[i.Name] && len(w.names) >= maxNames {
		if !w.full {
			w.full = true
			w.Report.Warnf(source.Pos{}, "%q and later interfaces get no properties: %d names have been used",
				i.Name, maxNames)
		}
		return
	}
	w.names[i.Name] = true
	link := "down"
	if i.up() {
		link = "up"
	}
	w.publish(i.Name, link, i.address())
}

func (w *Watcher) publish(name, link, address string) {
	w.set(escape(name)+".address", address)
	w.set(escape(name)+".link", link)
}

func (w *Watcher) publishOnline() {
	if !w.table.online() {
		w.set("online", "0")
	} else if w.Props.Get(prefix+"online") != "1" {
		w.set("online", "1")
		w.CameOnline()
	}
}

// set fires triggers only for a change.
func (w *Watcher) set(name, value string) {
	if w.Props.Get(prefix+name) != value {
		w.Props.Publish(prefix+name, value)
	}
}
