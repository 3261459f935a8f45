package sandbox

import (
	"cmp"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
)

// buildRoot replaces the host's root with the sandbox's.
func buildRoot(p plan, host *hostMounts, parent link) error {
	overlaid, err := switchRoot(host.root)
	if err != nil {
		return fmt.Errorf("cannot make the sandbox's root: %w", err)
	}
	if !overlaid {
		if err := parent.send(msgCopy, nil); err != nil {
			return fmt.Errorf("cannot ask for the root's files: %w", err)
		}
		if err := rootfs.Read(os.NewFile(fdArchive, "archive"), unpack); err != nil {
			return fmt.Errorf("cannot copy the root: %w", err)
		}
	}
	if err := populateRoot(host.system, os.NewFile(fdInit, "init")); err != nil {
		return fmt.Errorf("cannot add init and the host's programs to the sandbox: %w", err)
	}
	if err := mountDev(host.devices); err != nil {
		return fmt.Errorf("cannot make the sandbox's /dev: %w", err)
	}
	if p.Terminal != nil {
		if err := openConsole(p.Terminal, parent); err != nil {
			return fmt.Errorf("cannot make the sandbox's console: %w", err)
		}
	}
	if err := cmp.Or(mountProc(host.proc, p.BareProc), mountSys(host.sys, p.Cgroup)); err != nil {
		return err
	}
	for _, t := range host.binds {
		if err := attach(t.fd, t.path); err != nil {
			return err
		}
	}
	return nil
}

// switchRoot moves into an overlay on the lower tree, or failing that into an
// empty tmpfs, and lets go of the host's mounts.
func switchRoot(lower int) (overlaid bool, err error) {
	const scratch = "/dev" // any folder would do that every host has
	if err := unix.Mount("tmpfs", scratch, "tmpfs", 0, "mode=0755"); err != nil {
		return false, err
	}
	if err := os.Chdir(scratch); err != nil {
		return false, err
	}
	if err := cmp.Or(makeDir("upper"), makeDir("work"), makeDir("root")); err != nil {
		return false, err
	}
	overlaid = lower >= 0 && attach(lower, "lower") == nil &&
		unix.Mount("overlay", "root", "overlay", 0, "lowerdir=lower,upperdir=upper,workdir=work,userxattr") == nil
	if !overlaid {
		if err := unix.Mount("tmpfs", "root", "tmpfs", 0, "mode=0755"); err != nil {
			return false, err
		}
	}
	if err := os.Chdir("root"); err != nil {
		return false, err
	}
	// This stacks the old root on the new one, where it is the next to be unmounted.
	if err := unix.PivotRoot(".", "."); err != nil {
		return false, err
	}
	return overlaid, cmp.Or(unix.Unmount(".", unix.MNT_DETACH), os.Chdir("/"))
}

func unpack(e rootfs.Entry) (err error) {
	path := "/" + e.Name
	switch e.Mode.Type() {
	case 0:
		var data io.Reader
		data, err = e.Open()
		if err == nil {
			err = writeFile(path, 0o600, data)
		}
	case fs.ModeDir:
		err = os.Mkdir(path, 0o700)
	case fs.ModeNamedPipe:
		err = unix.Mkfifo(path, 0o600)
	case fs.ModeSymlink:
		return cmp.Or(os.Symlink(e.Target, path), os.Lchown(path, int(e.UID), int(e.GID)))
	default:
		return nil // a device could not be opened here anyway
	}
	// In this order, because a change of owner clears the set-id bits.
	return cmp.Or(err, os.Lchown(path, int(e.UID), int(e.GID)), os.Chmod(path, e.Mode))
}

// mountDev stands in for devtmpfs. What that lacks is left to the init, as on a machine.
func mountDev(devices []tree) error {
	if err := mountNew("tmpfs", "/dev", unix.MS_NOSUID, "mode=0755"); err != nil {
		return err
	}
	for _, t := range devices {
		if err := attach(t.fd, t.path); err != nil {
			return err
		}
	}
	return cmp.Or(
		mountNew("devpts", "/dev/pts", unix.MS_NOSUID|unix.MS_NOEXEC, "newinstance,ptmxmode=0666,mode=0620"),
		os.Symlink("pts/ptmx", "/dev/ptmx"),
	)
}

// mountProc covers the parts of /proc that act on the whole machine with read-only copies.
func mountProc(proc int, bare bool) error {
	if err := attach(proc, "/proc"); err != nil || bare {
		return err
	}
	covers, err := cloneExisting("/proc/sys", "/proc/sysrq-trigger", "/proc/irq", "/proc/bus", "/proc/fs",
		"/proc/acpi", "/proc/asound", "/proc/scsi", "/proc/driver", "/proc/dynamic_debug", "/proc/mtrr")
	for _, t := range covers {
		err = cmp.Or(err, attach(t.fd, t.path))
	}
	return err
}

func mountSys(sys int, cgroup bool) error {
	if err := unix.Unshare(unix.CLONE_NEWCGROUP); err != nil && cgroup {
		return fmt.Errorf("cannot make a cgroup namespace: %w", err)
	}
	if sys < 0 {
		return mountNew("tmpfs", "/sys", unix.MS_RDONLY, "mode=0555")
	}
	if err := attach(sys, "/sys"); err != nil || !cgroup {
		return err
	}
	return mountNew("cgroup2", "/sys/fs/cgroup", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, "")
}

func mountNew(kind, path string, flags uintptr, options string) error {
	if err := cmp.Or(makeDir(path), unix.Mount(kind, path, kind, flags, options)); err != nil {
		return fmt.Errorf("cannot mount %s on %s in the sandbox: %w", kind, path, err)
	}
	return nil
}

// exists follows symbolic links, so a dangling one counts as missing.
func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// makeDir makes path a folder, replacing a file or a dangling link.
func makeDir(path string) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return nil
	}
	if err := makeDir(filepath.Dir(path)); err != nil {
		return err
	}
	_ = os.Remove(path) // Mkdir reports what is still in the way
	return os.Mkdir(path, 0o755)
}

// writeFile replaces whatever is at path. With nil data the file is empty.
func writeFile(path string, mode fs.FileMode, data io.Reader) error {
	if err := makeDir(filepath.Dir(path)); err != nil {
		return err
	}
	_ = os.Remove(path) // O_EXCL reports what is still in the way
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return err
	}
	if data != nil {
		_, err = io.Copy(f, data)
	}
	return cmp.Or(err, f.Close())
}
