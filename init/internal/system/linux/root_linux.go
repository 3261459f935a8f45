package linux

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// CheckRoot implements [system.Disks].
func (s *System) CheckRoot(dir, program string) error {
	at, err := s.Stat(dir)
	if err != nil {
		return fmt.Errorf("%s: %w", dir, err)
	}
	if above, _ := s.Stat(dir + "/.."); above.ID.Device == at.ID.Device {
		return system.NotMounted(dir)
	}
	inside, err := system.Resolve(s, dir, program)
	if err == nil {
		err = unix.Access(path.Join(dir, inside), unix.X_OK)
	}
	if file, _ := s.Stat(path.Join(dir, inside)); err == nil && !file.Is(system.TypeRegular) {
		err = unix.EISDIR
	}
	if err == nil {
		err = s.checkInterpreters(dir, program)
	}
	if err != nil {
		return fmt.Errorf("%s in %s: %w", program, dir, err)
	}
	for _, name := range []string{"/dev", "/proc", "/sys"} {
		if _, err := s.Stat(dir + name); err != nil && unix.Access(dir, unix.W_OK) != nil {
			return fmt.Errorf("%s is read-only and has no %s; add that folder to its image", dir, name)
		}
	}
	return nil
}

// SwitchRoot makes dir the root. It takes the kernel's filesystems and /run
// along, lets go of all other mounts, and frees the memory of an initramfs.
func (s *System) SwitchRoot(dir string) error {
	if s.container {
		return errors.New("a container keeps the root that it was given")
	}
	dir, err := system.Resolve(s, "/", dir)
	if err != nil {
		return err
	}
	mounts, err := s.Mounts()
	if err != nil {
		return err
	}
	old, err := open("/", unix.O_RDONLY|unix.O_DIRECTORY, 0)
	if err != nil {
		return err
	}
	defer closeFD(old)
	// A mount cannot move out from under a shared one.
	_ = unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, "") // the moves tell if it mattered
	within := func(name, top string) bool { return strings.HasPrefix(name+"/", top+"/") }
	carried := []string{"/dev", "/proc", "/sys", "/run"}
	for _, m := range slices.Backward(mounts) {
		needed := m.Target == "/" || within(dir, m.Target) || within(m.Target, dir)
		if !needed && slices.Contains(carried, m.Target) {
			_ = unix.Mkdir(dir+m.Target, 0o755) // the move tells if it is missing
			needed = unix.Mount(m.Target, dir+m.Target, "", unix.MS_MOVE, "") == nil
		} else if !needed {
			needed = slices.ContainsFunc(carried, func(top string) bool { return within(m.Target, top) })
		}
		if !needed {
			_ = unix.Unmount(m.Target, unix.MNT_DETACH) // if it stays, it is only out of reach
		}
	}
	if err := unix.Chdir(dir); err != nil {
		return err
	}
	if err := unix.Mount(".", "/", "", unix.MS_MOVE, ""); err != nil {
		return err
	}
	if err := s.Chroot("."); err != nil {
		return err
	}
	var (
		fs unix.Statfs_t
		st unix.Stat_t
	)
	// Files are deleted only from memory, never from a disk.
	if unix.Fstatfs(old, &fs) != nil || unix.Fstat(old, &st) != nil {
		return nil //nolint:nilerr // the switch has worked, and the old files only cost memory
	}
	if uint32(fs.Type) == unix.RAMFS_MAGIC || fs.Type == unix.TMPFS_MAGIC {
		emptyFolder(old, uint64(st.Dev))
	}
	return nil
}

// emptyFolder deletes what it can below dir, staying on one device.
func emptyFolder(dir int, device uint64) {
	var names []string
	for buf := make([]byte, 4096); ; {
		n, _ := unix.ReadDirent(dir, buf)
		if n <= 0 {
			break
		}
		_, _, names = unix.ParseDirent(buf[:n], -1, names)
	}
	for _, name := range names {
		var st unix.Stat_t
		if unix.Fstatat(dir, name, &st, unix.AT_SYMLINK_NOFOLLOW) != nil || uint64(st.Dev) != device {
			continue
		}
		flags := 0
		if st.Mode&system.TypeMask == system.TypeDir {
			flags = unix.AT_REMOVEDIR
			const openFlags = unix.O_RDONLY | unix.O_DIRECTORY | unix.O_NOFOLLOW | unix.O_CLOEXEC
			if below, err := unix.Openat(dir, name, openFlags, 0); err == nil {
				emptyFolder(below, device)
				closeFD(below)
			}
		}
		_ = unix.Unlinkat(dir, name, flags) // what stays costs only memory
	}
}
