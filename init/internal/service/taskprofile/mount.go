package taskprofile

import (
	"cmp"
	"encoding/binary"
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strconv"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// TablePath is where Android's libprocessgroup looks for the controllers, in zygote and other programs.
const TablePath = "/dev/cgroup_info/cgroup.rc"

// ownHierarchy is where init itself has mounted cgroup v2.
const ownHierarchy = "/sys/fs/cgroup"

// Machine is the part of the system interface that Mount uses.
type Machine interface {
	Files
	Mkdir(path string, mode uint32) error
	ReadDir(path string) ([]system.DirEntry, error)
	WriteFile(path string, chunks ...[]byte) error
	Chmod(path string, mode uint32) error
	Chown(path string, uid, gid uint32) error
	Mount(source, target, fstype string, flags uintptr, data string) error
}

// Outcome is what Mount did.
type Outcome struct {
	// Made lists the files that need a security label.
	Made []string
	// Problems are the failures. Those of optional controllers are in Absent instead.
	Problems, Absent []error
}

type mounter struct {
	sys     Machine
	release Release
	users   *accounts.DB
}

// Mount sets up the controllers of cgroups.json, and writes the table of them. It blocks.
// A controller that fails does not stop the others. Without such a file it does nothing.
func Mount(sys Machine, release Release) (o Outcome) {
	controllers, problems := readControllers(sys, release)
	o.Problems = problems
	if len(controllers) == 0 {
		return o
	}
	users, err := accounts.Load(sys)
	if err != nil {
		o.Problems = append(o.Problems, fmt.Errorf("cannot set up the cgroups of cgroups.json: %w", err))
		return o
	}
	m := mounter{sys: sys, release: release, users: users}
	names := slices.Sorted(maps.Keys(controllers))
	if i := slices.Index(names, hierarchy2); i >= 0 { // its controllers need it
		names = slices.Insert(slices.Delete(names, i, i+1), 0, hierarchy2)
	}
	table := newTable(len(names))
	for _, name := range names {
		c := controllers[name]
		err := m.setUp(c)
		table = appendEntry(table, c, err == nil)
		if err == nil {
			continue
		}
		err = fmt.Errorf("cannot set up the %s controller of cgroups.json at %s: %w", name, c.Path, err)
		if c.Optional {
			o.Absent = append(o.Absent, err)
		} else {
			o.Problems = append(o.Problems, err)
		}
	}
	if err := m.writeTable(table); err != nil {
		o.Problems = append(o.Problems, fmt.Errorf("cannot write %s: %w", TablePath, err))
	} else {
		o.Made = []string{path.Dir(TablePath), TablePath}
	}
	return o
}

// permissions is the mode and the owner of a controller's files.
type permissions struct{ mode, uid, gid uint32 }

func (m *mounter) permissionsOf(c controller) (p permissions, err error) {
	mode, err := strconv.ParseUint(cmp.Or(c.Mode, "0755"), 8, 12)
	if err != nil {
		return p, fmt.Errorf("its Mode %q is not an octal number such as 0755", c.Mode)
	}
	p.mode = uint32(mode)
	var owner []string
	if c.UID != "" {
		owner = slices.DeleteFunc([]string{c.UID, c.GID}, func(name string) bool { return name == "" })
	}
	p.uid, p.gid, err = m.users.Owner(owner, system.Unchanged)
	return p, err
}

func (m *mounter) setUp(c controller) error {
	if !path.IsAbs(c.Path) {
		return errors.New("its Path must start with /")
	}
	p, err := m.permissionsOf(c)
	if err != nil {
		return err
	}
	isOwn := c.Controller == hierarchy2 && c.Path == ownHierarchy
	if !isOwn {
		if err := m.makeFolder(c, p); err != nil {
			return err
		}
	}
	switch {
	case c.version == 1 && c.Controller == "cpuset":
		// This type leaves the prefix out of the files' names, as Android expects: cpus, and not cpuset.cpus.
		return m.mount(c.Path, "cpuset", "")
	case c.version == 1:
		return m.mount(c.Path, "cgroup", c.Controller)
	case c.Controller == hierarchy2:
		return m.mountHierarchy(c.Path, p)
	case bool(c.NeedsActivation):
		return m.sys.WriteFile(c.Path+"/cgroup.subtree_control", []byte("+"+c.Controller))
	}
	return nil
}

// makeFolder makes a controller's folder. As on Android, a mount then covers its mode and owner,
// and the rc files set those of a version 1 hierarchy.
func (m *mounter) makeFolder(c controller, p permissions) error {
	err := m.sys.Mkdir(c.Path, p.mode)
	existed := errors.Is(err, syscall.EEXIST)
	if err != nil && !existed {
		return err
	}
	if existed && c.UID == "" {
		return nil
	}
	err = m.permit(c.Path, p)
	if errors.Is(err, syscall.EROFS) {
		return nil // /acct is part of the system's image
	}
	return err
}

func (m *mounter) permit(file string, p permissions) error {
	if err := m.sys.Chown(file, p.uid, p.gid); err != nil {
		return err
	}
	return m.sys.Chmod(file, p.mode)
}

func (m *mounter) mount(dir, fstype, options string) error {
	if isHierarchy(m.sys, dir) {
		return nil // by init, or before a switch of the root
	}
	return system.ErrnoHints{
		syscall.EINVAL: "this kernel lacks the controller",
		syscall.ENODEV: "this kernel lacks the controller",
		syscall.EBUSY:  "another hierarchy already has the controller",
	}.Explain(m.sys.Mount("none", dir, fstype, system.MountNoSuid|system.MountNoDev|system.MountNoExec, options))
}

// isHierarchy reports whether cgroups of either version are mounted at dir.
func isHierarchy(files Files, dir string) bool {
	return exists(files, dir+"/cgroup.procs") || exists(files, dir+"/cgroup.controllers")
}

func exists(files Files, name string) bool {
	_, err := files.Stat(name)
	return err == nil
}

// mountHierarchy mounts cgroup v2. From Android 12, its top folder and the files there get the
// permissions. The groups below, which are init's own, keep theirs.
func (m *mounter) mountHierarchy(dir string, p permissions) error {
	if err := m.mount(dir, "cgroup2", ""); err != nil {
		return err
	}
	if dir != ownHierarchy && m.release.API < android12 {
		return nil
	}
	entries, err := m.sys.ReadDir(dir)
	for _, entry := range entries {
		if entry.Type != system.TypeDir {
			err = cmp.Or(err, m.permit(dir+"/"+entry.Name, p))
		}
	}
	return cmp.Or(err, m.permit(dir, p))
}

// newTable returns the head of the table: its version, and the number of entries.
func newTable(entries int) []byte {
	table := binary.NativeEndian.AppendUint32(nil, 1)
	return binary.NativeEndian.AppendUint32(table, uint32(entries))
}

// appendEntry adds a controller's version, flags, name and path to the table.
func appendEntry(table []byte, c controller, mounted bool) []byte {
	const nameSize, pathSize = 16, 32
	var flags uint32
	for bit, on := range []flag{flag(mounted), c.NeedsActivation, c.Optional} {
		if on {
			flags |= 1 << bit
		}
	}
	table = binary.NativeEndian.AppendUint32(table, c.version)
	table = binary.NativeEndian.AppendUint32(table, flags)
	var texts [nameSize + pathSize]byte
	copy(texts[:nameSize-1], c.Controller)
	copy(texts[nameSize:][:pathSize-1], c.Path)
	return append(table, texts[:]...)
}

func (m *mounter) writeTable(table []byte) error {
	const systemID = 1000
	dir := path.Dir(TablePath)
	if err := m.sys.Mkdir(dir, 0o711); err != nil && !errors.Is(err, syscall.EEXIST) {
		return err
	}
	if err := m.sys.WriteFile(TablePath, table); err != nil {
		return err
	}
	return cmp.Or(m.sys.Chmod(TablePath, 0o644), m.permit(dir, permissions{0o711, systemID, systemID}))
}
