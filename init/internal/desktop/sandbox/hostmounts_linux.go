package sandbox

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"
)

// tree is a mount that is attached nowhere yet, and where it is meant to go.
type tree struct {
	fd   int
	path string
}

// hostMounts is all that the sandbox takes from the host. It is gathered first,
// so that the new root can be filled with the host's files out of reach: a
// symbolic link in that root then cannot lead the stage to a file of the host.
type hostMounts struct {
	root      int // -1 if the root must be copied
	system    []tree
	devices   []tree
	binds     []tree
	proc, sys int // sys is -1 if the host allows none
}

func cloneHostMounts(p plan, passed []int) (*hostMounts, error) {
	take := func(s source) (fd int, err error) {
		if !s.Passed {
			return cloneTree(s.Bind, unix.MountAttr{})
		}
		fd = passed[0]
		passed = passed[1:]
		return fd, nil
	}
	b := &hostMounts{root: -1}
	if p.Root != nil {
		b.root, _ = take(*p.Root) // on failure it is copied
	}
	for _, s := range p.Binds {
		fd, err := take(s)
		if err != nil {
			return nil, err
		}
		b.binds = append(b.binds, tree{fd, s.Path})
	}
	var err error
	if !p.Bare {
		b.system, err = cloneExisting(
			"/usr", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/libx32", "/etc/alternatives")
		if err != nil {
			return nil, err
		}
	}
	b.devices, err = cloneExisting("/dev/null", "/dev/zero", "/dev/full", "/dev/random", "/dev/urandom", "/dev/tty")
	if err != nil {
		return nil, err
	}
	b.proc, err = newKernelMount("proc", 0)
	if err != nil {
		return nil, fmt.Errorf("cannot mount /proc (%w), as in a container that masks its own: %w", err, ErrUnavailable)
	}
	b.sys, _ = newKernelMount("sysfs", unix.MOUNT_ATTR_RDONLY) // a boot can do without it
	return b, nil
}

func cloneExisting(paths ...string) ([]tree, error) {
	var trees []tree
	for _, path := range paths {
		if !exists(path) {
			continue
		}
		fd, err := cloneTree(Bind{Host: path}, unix.MountAttr{})
		if err != nil {
			return nil, err
		}
		trees = append(trees, tree{fd, path})
	}
	return trees, nil
}

// cloneTree returns a detached copy of a host tree with everything mounted
// under it, read-only unless it is lent as writable. Devices in it do not
// work, unless it is itself a character device.
func cloneTree(b Bind, attr unix.MountAttr) (int, error) {
	attr.Propagation = unix.MS_PRIVATE
	attr.Attr_set |= unix.MOUNT_ATTR_NOSUID
	if !b.Writable {
		attr.Attr_set |= unix.MOUNT_ATTR_RDONLY
	}
	if info, err := os.Stat(b.Host); err != nil || info.Mode()&os.ModeCharDevice == 0 {
		attr.Attr_set |= unix.MOUNT_ATTR_NODEV
	}
	fd, err := unix.OpenTree(unix.AT_FDCWD, b.Host, unix.OPEN_TREE_CLONE|unix.OPEN_TREE_CLOEXEC|unix.AT_RECURSIVE)
	if err == nil {
		err = unix.MountSetattr(fd, "", unix.AT_EMPTY_PATH|unix.AT_RECURSIVE, &attr)
		if err == nil {
			return fd, nil
		}
		unix.Close(fd)
	}
	if errors.Is(err, unix.ENOSYS) {
		return -1, fmt.Errorf("cannot share %s with the sandbox: that needs Linux 5.12: %w", b.Host, ErrUnavailable)
	}
	return -1, fmt.Errorf("cannot share %s with the sandbox: %w", b.Host, err)
}

// newKernelMount makes a detached proc or sysfs. The kernel allows one only
// while the host's is in view, and only with the same access-time flags.
func newKernelMount(kind string, flags int) (int, error) {
	flags |= unix.MOUNT_ATTR_NOSUID | unix.MOUNT_ATTR_NODEV | unix.MOUNT_ATTR_NOEXEC
	var err error
	for _, atime := range []int{unix.MOUNT_ATTR_RELATIME, unix.MOUNT_ATTR_NOATIME, unix.MOUNT_ATTR_STRICTATIME} {
		var context, fd int
		context, err = unix.Fsopen(kind, unix.FSOPEN_CLOEXEC)
		if err != nil {
			break
		}
		_ = unix.FsconfigSetString(context, "source", kind) // only the name in mount tables
		err = unix.FsconfigCreate(context)
		if err == nil {
			fd, err = unix.Fsmount(context, unix.FSMOUNT_CLOEXEC, flags|atime)
		}
		unix.Close(context)
		if err == nil {
			return fd, nil
		}
	}
	return -1, err
}

// attach mounts the tree at path, making the mount point if there is none.
func attach(fd int, path string) error {
	var st unix.Stat_t
	err := unix.Fstat(fd, &st)
	if err == nil && st.Mode&unix.S_IFMT == unix.S_IFDIR {
		err = makeDir(path)
	} else if err == nil && !exists(path) {
		err = writeFile(path, 0o644, nil)
	}
	if err == nil {
		err = unix.MoveMount(fd, "", unix.AT_FDCWD, path, unix.MOVE_MOUNT_F_EMPTY_PATH|unix.MOVE_MOUNT_T_SYMLINKS)
	}
	if err != nil {
		return fmt.Errorf("cannot mount %s in the sandbox: %w", path, err)
	}
	return nil
}
