package property

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/persist"
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	persistPrefix = "persist."
	protoPath     = persist.Dir + "/" + persist.ProtoFile
	maxProtoSize  = 16 << 20
)

// Disk is what init knows about the persistent store.
type Disk struct {
	// Loaded is set once the stored values were read; only then are sets stored.
	Loaded bool `json:"loaded"`
	// Proto is set when the store was found to be the one protobuf file.
	Proto bool `json:"proto,omitempty"`
	// Location is the filesystem on which the store was last found, if it was looked for.
	Location *system.Location `json:"location,omitempty"`
	// Early names the values that were stored where a later mount may hide them.
	Early []string `json:"early,omitempty"`
	// Warned is set once the log has said that the store is in memory.
	Warned bool `json:"warned,omitempty"`
	// Unsynced is set while a file may read as new, and not yet be so on the disk.
	Unsynced bool `json:"unsynced,omitempty"`

	foldersSynced bool
}

// disk runs the store's jobs one at a time, in order. A job finishes even if
// the task that asked for it is cancelled.
type disk struct {
	Disk
	jobs []func()
	idle loop.Waiters
}

// job queues work to run aside, and then done on the loop.
func (s *Store) job(t *loop.Task, work func(*diskWork) error, done func(error) error) error {
	return t.Await(system.Forever, func(wake func(error)) {
		cause, chain := s.report.Cause, s.report.Chain
		s.disk.jobs = append(s.disk.jobs, func() {
			w := &diskWork{Disk: s.disk.Disk, sys: s.sys, mounts: &s.Mounts, table: &s.table}
			loop.OffLoop(s.loop, func() (struct{}, error) { return struct{}{}, work(w) }, func(_ struct{}, err error) {
				defer s.nextJob()
				s.report.Cause, s.disk.Disk = cause, w.Disk
				s.report.Chain = chain
				for _, d := range w.diagnostics {
					s.report.Diagnose(d)
				}
				s.publishFound(w.found)
				wake(done(err))
			})
		})
		if len(s.disk.jobs) == 1 {
			s.disk.jobs[0]()
		}
	})
}

func (s *Store) nextJob() {
	s.disk.jobs = slices.Delete(s.disk.jobs, 0, 1)
	if len(s.disk.jobs) > 0 {
		s.disk.jobs[0]()
	}
	s.disk.idle.Notify()
}

// Busy reports whether the persistent store is being read or written.
func (s *Store) Busy() bool { return len(s.disk.jobs) > 0 }

// Drained is notified when the persistent store finishes a job.
func (s *Store) Drained() *loop.Waiters { return &s.disk.idle }

// PersistentLoaded reports whether the stored values have been read.
func (s *Store) PersistentLoaded() bool { return s.disk.Loaded }

// LoadPersistent reads the stored values. From then on, sets are stored.
func (s *Store) LoadPersistent(t *loop.Task) error {
	s.LoadFiles(t) // /data/local.prop comes with the same partition
	// Sets that arrive during the read queue up behind it, and so win.
	s.disk.Loaded = true
	return s.job(t, func(w *diskWork) (err error) {
		_, _ = w.locate() // without its disk, the folder may still hold defaults
		w.found, err = w.load()
		return err
	}, func(err error) error {
		s.Publish("ro.persistent_properties.ready", "true")
		return err
	})
}

// persist makes a value durable and only then visible.
func (s *Store) persist(t *loop.Task, name, value string, regardless bool) error {
	// A set that is refused must not reach the disk.
	if err := s.area.admit(name, value, requested); err != nil {
		return err
	}
	return s.job(t, func(w *diskWork) error { return w.set(name, value) }, func(err error) error {
		if err == nil {
			if s.Get(name) != value {
				s.report.Stored(name, value)
			}
			return s.put(t, name, value, essential)
		}
		if regardless && s.put(t, name, value, requested) == nil {
			return fmt.Errorf("%s is set for this boot only: cannot store it in %s: %w", name, persist.Dir, err)
		}
		return fmt.Errorf("cannot store %s in %s: %w", name, persist.Dir, err)
	})
}

// diskWork is one job's access to the store, off the loop.
type diskWork struct {
	Disk
	sys    system.System
	mounts *system.WantedMounts
	table  *table

	found       []persist.Property // to be published
	diagnostics []source.Diagnostic
}

func (w *diskWork) load() ([]persist.Property, error) {
	stored, err := w.readProto()
	if err != nil || w.Proto {
		return stored, err
	}
	entries, err := w.sys.ReadDir(persist.Dir)
	if err != nil && !system.Missing(err) {
		return nil, fmt.Errorf("cannot list %s: %w", persist.Dir, err)
	}
	for _, e := range entries {
		if !strings.HasPrefix(e.Name, persistPrefix) {
			continue
		}
		file := persist.Dir + "/" + e.Name
		var data []byte
		fault := propwire.CheckName(e.Name)
		if e.Type != system.TypeRegular {
			fault = errors.New("it is not a plain file")
		} else if data, err = w.sys.ReadFile(file, propwire.MaxValue); errors.Is(err, system.ErrTooLarge) {
			fault = fmt.Errorf("it holds more than %d bytes", propwire.MaxValue)
		} else if err != nil {
			w.diagnostics = append(w.diagnostics, source.Errorf(source.Pos{File: file}, "cannot read it: %v", err))
			continue
		} else if fault == nil {
			fault = propwire.CheckValue(e.Name, string(data))
		}
		if fault == nil {
			stored = append(stored, persist.Property{Name: e.Name, Value: string(data)})
		} else if err := w.setAside(e.Name, fault); err != nil {
			w.diagnostics = append(w.diagnostics, source.Errorf(source.Pos{File: file}, "%v", err))
		}
	}
	return stored, nil
}

// readProto returns the protobuf store's content, and notes if there is one.
// Every write starts from the file, so a store that appears later, on a
// partition mounted after the load, is added to and never overwritten.
func (w *diskWork) readProto() ([]persist.Property, error) {
	data, err := w.sys.ReadFile(protoPath, maxProtoSize)
	if system.Missing(err) {
		return nil, nil
	}
	if err != nil && !errors.Is(err, system.ErrTooLarge) {
		return nil, fmt.Errorf("cannot read %s: %w", protoPath, err)
	}
	w.Proto = true
	var stored []persist.Property
	if err == nil {
		stored, err = persist.Decode(data)
	}
	if err != nil {
		return nil, w.setAside(persist.ProtoFile, err)
	}
	return stored, nil
}

// setAside moves a corrupt file to a name that nothing else has.
func (w *diskWork) setAside(name string, fault error) error {
	file := persist.Dir + "/" + name
	kept := persist.Dir + "/corrupt." + name
	for n := 2; ; n++ {
		if _, err := w.sys.Lstat(kept); err != nil {
			break
		}
		kept = persist.Dir + "/corrupt." + strconv.Itoa(n) + "." + name
	}
	if err := w.sys.Rename(file, kept); err != nil {
		return fmt.Errorf("%s is corrupt (%w), and cannot be set aside: %w", file, fault, err)
	}
	w.diagnostics = append(w.diagnostics, source.Errorf(source.Pos{File: file}, "corrupt, so set aside as %s: %v", kept, fault))
	return nil
}
