package property

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/compat/persist"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	persistPrefix = "persist."
	maxProtoSize  = 16 << 20
)

// Disk is what init knows about the persistent store.
type Disk struct {
	// Loaded is set once the stored values were read; only then are sets stored.
	Loaded bool `json:"loaded"`
	// Dir is the folder of the store, if that is not the usual one. It is fixed when the values are first read.
	Dir string `json:"dir,omitempty"`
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

func (d *Disk) dir() string { return cmp.Or(d.Dir, persist.Dir) }

func (d *Disk) protoPath() string { return d.dir() + "/" + persist.ProtoFile }

// disk runs the store's jobs one at a time, in order. A job finishes even if
// the task that asked for it is cancelled.
type disk struct {
	Disk
	jobs []func()
	idle loop.Waiters
}

// job queues work to run off the loop, and then done to run on it.
func (s *Store) job(t *loop.Task, work func(*diskWork) error, done func(error) error) error {
	return t.Await(system.Forever, func(wake func(error)) {
		cause, chain := s.report.Cause, s.report.Chain
		s.disk.jobs = append(s.disk.jobs, func() {
			w := &diskWork{Disk: s.disk.Disk, sys: s.sys, mounts: &s.Mounts, table: &s.table}
			run := func() (struct{}, error) { return struct{}{}, work(w) }
			loop.OffLoop(s.loop, run, func(_ struct{}, err error) {
				defer s.nextJob()
				s.disk.Disk = w.Disk
				s.report.Cause = cause
				s.report.Chain = chain
				s.report.DiagnoseAll(w.diagnostics)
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
	if dir := setting.StateDir.Get(s); dir != "" && !s.disk.Loaded {
		s.disk.Dir = dir + "/property"
	}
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

// persist makes a value durable and only then visible. With evenIfUnstored, the
// value is set for this boot even if the disk fails.
func (s *Store) persist(t *loop.Task, name, value string, evenIfUnstored bool) error {
	// A set that is refused must not reach the disk.
	if err := s.area.admit(name, value, requested); err != nil {
		return err
	}
	return s.job(t, func(w *diskWork) error { return w.set(name, value) }, func(err error) error {
		if s.Get(name) != value {
			s.report.Stored(name, value) // a write that fails has cost the disk as much
		}
		if err == nil {
			return s.put(name, value, essential)
		}
		if evenIfUnstored {
			if putErr := s.put(name, value, requested); putErr == nil {
				return fmt.Errorf("%s is set for this boot only: cannot store it in %s: %w", name, s.disk.dir(), err)
			}
		}
		return fmt.Errorf("cannot store %s in %s: %w", name, s.disk.dir(), err)
	})
}

// diskSystem is the part of the system that reads and writes the files of properties.
type diskSystem interface {
	system.FileReader
	system.DirMaker
	system.MountReader
	Lstat(path string) (system.FileInfo, error)
	ReadDir(path string) ([]system.DirEntry, error)
	ReplaceFile(path string, data []byte) error
	Rename(from, to string) error
	SyncDirs(dir string) error
}

// diskWork is one job's access to the store, off the loop.
type diskWork struct {
	Disk
	sys    diskSystem
	mounts *system.WantedMounts
	table  *table

	found       []persist.Property // to be published
	diagnostics []source.Diagnostic
}

func (w *diskWork) errorf(pos source.Pos, format string, args ...any) {
	w.diagnostics = append(w.diagnostics, source.Errorf(pos, format, args...))
}
