package property

import (
	"errors"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// importance says what happens to a new property for which the area has no room.
type importance int

const (
	// requested is a set by a client or a command. It is refused.
	requested importance = iota
	// loaded comes from a file. A full /dev does not refuse it, but the area's own size does.
	loaded
	// essential is a value that init itself reports, or a property with a handler. It is never refused.
	essential
)

// areaSystem is the part of the system that the area uses.
type areaSystem interface {
	MapArea(path string, size int, resume bool) (system.Area, error)
	MoveArea(from, to string) error
	Wake(word *uint32)
}

// area keeps the shared file equal to the table, as far as there is room in /dev.
// Clients ask init for what it lacks.
type area struct {
	sys    areaSystem
	report *report.Reporter
	table  *table

	file   system.Area      // empty if there is none
	writer *proparea.Writer // nil until there is room to lay the area out
	// shared counts the table's entries, from the first, that are known to be in the area.
	shared     int
	incomplete bool // as readers have been told
	// waitsForRoom is set if a full /dev is why there is no writer.
	waitsForRoom bool
	// moved is set if the flat area has taken the usual path.
	moved bool
}

func (a *area) path() string {
	if a.moved {
		return proparea.TriePath
	}
	return proparea.Path
}

// open makes the file, or with resume takes over the one that the previous binary left.
func (a *area) open(resume bool) {
	if resume && a.resume() {
		return
	}
	if err := a.create(); err != nil {
		a.warnUnshared(err)
	}
}

func (a *area) warnUnshared(err error) {
	a.report.Warnf(source.Pos{}, "cannot share %s, so clients must ask init for properties: %v", a.path(), err)
}

func (a *area) resume() bool {
	file, err := a.sys.MapArea(a.path(), proparea.Size, true)
	if err != nil {
		return false
	}
	a.file = file
	a.incomplete = true // it may be, so catchUp has to say when it is not
	return guarded(func() (err error) {
		a.writer, err = proparea.ResumeSparse(file.Memory, a.sys.Wake, file.Reserve)
		return err
	}) == nil
}

// create lays out an empty area. It keeps a file that is mapped, since clients have it mapped too.
func (a *area) create() (err error) {
	a.writer = nil
	a.shared = 0
	a.incomplete = true
	if a.file.Memory == nil {
		a.file, err = a.sys.MapArea(a.path(), proparea.Size, false)
	}
	if err == nil {
		err = guarded(func() (err error) {
			a.writer, err = proparea.CreateSparse(a.file.Memory, a.sys.Wake, a.file.Reserve)
			return err
		})
	}
	a.waitsForRoom = errors.Is(err, syscall.ENOSPC)
	return err
}

// guarded runs use, and turns a memory fault in the area into an error.
func guarded(use func() error) (err error) {
	if fault := proparea.Guard(func() { err = use() }); fault != nil {
		return fault
	}
	return err
}

// write runs use, if there is an area. One that is damaged is first made again from the table.
func (a *area) write(use func() error) error {
	if a.writer == nil {
		return nil
	}
	err := guarded(use)
	if !errors.Is(err, proparea.ErrDamaged) {
		return err
	}
	a.report.Warnf(source.Pos{}, "another program has truncated or overwritten %s; init writes it again", a.path())
	if err := a.create(); err != nil {
		a.warnUnshared(err)
		return nil
	}
	a.catchUp()
	return guarded(use)
}

// catchUp copies to the area what it lacks, for as long as there is room.
func (a *area) catchUp() {
	if a.waitsForRoom {
		_ = a.create() // the first failure was reported
	}
	if a.writer == nil {
		return
	}
	// The next write meets any damage again, and repairs it.
	_ = proparea.Guard(func() {
		for ; a.shared < len(a.table.entries); a.shared++ {
			e := a.table.entries[a.shared]
			value, set := a.writer.Reader().Get(e.name)
			if set && value == e.value {
				continue
			}
			if err := a.writer.Set(e.name, e.value); err != nil {
				break
			}
		}
		lacksSome := a.shared < len(a.table.entries)
		if lacksSome || a.incomplete {
			a.incomplete = lacksSome
			a.writer.SetIncomplete(lacksSome)
		}
	})
}

// admit says why a property cannot be set, or nil.
func (a *area) admit(name, value string, how importance) error {
	if _, set := a.table.lookup(name); set || how == essential {
		return nil
	}
	err := a.write(func() error { return a.writer.MakeRoom(name, value) })
	if err != nil && (how == requested || errors.Is(err, proparea.ErrFull)) {
		return err
	}
	// What the area cannot take stays in the table only, which gets the same size limit.
	tableOnly := err != nil || a.writer == nil
	if tableOnly && a.table.size+len(name)+len(value) > proparea.Size {
		return proparea.ErrFull
	}
	return nil
}

// set changes the table, and the area if it can.
func (a *area) set(name, value string) {
	a.table.set(name, value)
	_ = a.write(func() error { return a.writer.Set(name, value) }) // catchUp tells the readers
	a.catchUp()
}
