package device

import (
	"errors"
	"path"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// WithDiskNodes runs work while disks get their nodes and links, also those that appear meanwhile.
// It is for the mounts that come before Start. It fires no trigger, and touches no other device.
func (m *Manager) WithDiskNodes(t *loop.Task, work func()) {
	m.servedDisks = true
	uevents, err := m.Sys.OpenUevents()
	if err != nil {
		m.Report.Warnf(source.Pos{}, "cannot listen for uevents, so disks that appear late will be missed: %v", err)
	}
	disks := &tree{files: m.Sys, disks: m.Sys, known: map[string]*record{}}
	scan := func(t *loop.Task) {
		problems, _ := loop.Get(t, func() ([]error, error) { return disks.scanDisks(m.Property), nil })
		for _, problem := range problems {
			m.reportOnce(source.Errorf(source.Pos{}, "%v", problem))
		}
	}
	scan(t)
	if err != nil {
		work()
		return
	}
	var listener *loop.Task
	m.Loop.Go(func(t *loop.Task) {
		listener = t
		for m.awaitUevents(t, uevents) == nil {
			scan(t)
		}
	})
	defer m.Sys.Close(uevents)
	defer func() { listener.Cancel() }()
	work()
}

// ServedDisks reports whether disks have been given their nodes, by WithDiskNodes or by Start.
func (m *Manager) ServedDisks() bool { return m.servedDisks || m.started }

// awaitUevents waits for events, and drops them.
func (m *Manager) awaitUevents(t *loop.Task, uevents system.FD) error {
	if t.Cancelled() {
		return loop.ErrCancelled
	}
	err := t.Await(system.Forever, func(wake func(error)) {
		ready := func() {
			m.Sys.Unwatch(uevents)
			wake(nil)
		}
		if err := m.Sys.Watch(uevents, system.Readable, ready); err != nil {
			wake(err)
		}
	})
	if err != nil || t.Cancelled() {
		return loop.ErrCancelled
	}
	buf := make([]byte, maxMessage)
	for range batchSize {
		if _, err := m.Sys.ReceiveUevent(uevents, buf); errors.Is(err, syscall.EAGAIN) {
			break
		}
	}
	return nil
}

// scanDisks gives their files to the block devices that lack them.
func (t *tree) scanDisks(property func(string) string) []error {
	const class = "/sys/class/block"
	if t.rules == nil {
		t.rules = readRules(t.files, property, nil, nil)
	}
	t.outcome = outcome{}
	entries, err := t.files.ReadDir(class)
	t.fail("list", class, err)
	for _, e := range entries {
		link, err := t.files.Readlink(class + "/" + e.Name)
		devpath := strings.TrimPrefix(path.Join(class, link), "/sys")
		if err != nil || t.known[devpath] != nil {
			continue
		}
		// A device that the kernel is still adding has no number yet. Its event will come.
		if text := system.ReadText(t.files, "/sys"+devpath+"/uevent"); strings.Contains(text, "MAJOR=") {
			t.handle(parseAttributes(devpath, "block", text, true))
		}
	}
	return t.problems
}
