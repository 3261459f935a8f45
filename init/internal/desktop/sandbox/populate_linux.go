package sandbox

import (
	"cmp"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
)

// hostDir holds the host's folders that cannot be mounted in their own place,
// because the root has one there.
const hostDir = "/.host"

// populateRoot adds what the root lacks for a boot: the init binary, its links, and
// the host's programs and libraries. Whatever the root has, it keeps.
func populateRoot(system []tree, binary io.Reader) error {
	// A root with a shell is a whole system, and the host's tools would only confuse it.
	whole := exists("/bin/sh") || exists("/usr/bin/sh")
	// Android's rc files make /etc a link themselves.
	android := exists("/system") && !exists("/etc")

	// This comes first, so that /sbin is not left pointing into the host's read-only /usr.
	if err := writeFile(initPath, 0o755, binary); err != nil {
		return err
	}
	tools := rootfs.MissingTools(func(name string) bool { return exists("/" + name) })
	for _, name := range append(rootfs.Commands(), tools...) {
		if err := linkIfMissing(initPath, "/sbin/"+name); err != nil {
			return err
		}
	}
	for _, t := range system {
		var err error
		switch {
		case t.path == "/etc/alternatives" && (whole || android):
		case !exists(t.path):
			err = attach(t.fd, t.path)
		case !isOwnFolder(t.path): // such as /bin -> usr/bin, where /usr was just lent
		case strings.HasPrefix(t.path, "/lib"):
			err = linkEntries(t, isLibC)
		case whole:
		case t.path == "/bin":
			err = linkEntries(t, func(name string) bool { return name == "sh" })
		default:
			err = linkEntries(t, func(string) bool { return true })
		}
		if err != nil {
			return err
		}
	}
	if !exists("/tmp") {
		if err := cmp.Or(makeDir("/tmp"), os.Chmod("/tmp", fs.ModeSticky|0o777)); err != nil {
			return err
		}
	}
	return makeDir("/run")
}

// isOwnFolder reports whether path is a folder of the root that can be added to.
func isOwnFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir() && unix.Access(path, unix.W_OK) == nil
}

// isLibC picks from a host's /lib what its dynamically linked programs need to start.
func isLibC(name string) bool {
	return strings.Contains(name, "-linux-") || slices.ContainsFunc(
		[]string{"ld-", "libc.", "libdl.", "libm.", "libpthread.", "libresolv.", "libtinfo."},
		func(prefix string) bool { return strings.HasPrefix(name, prefix) })
}

// linkEntries links the wanted entries of a host folder into the root's own.
func linkEntries(t tree, wanted func(name string) bool) error {
	mountPoint := hostDir + t.path
	if err := attach(t.fd, mountPoint); err != nil {
		return err
	}
	entries, err := os.ReadDir(mountPoint)
	for _, e := range entries {
		if !wanted(e.Name()) {
			continue
		}
		// A link is copied, since a relative one would not resolve from under hostDir.
		target := filepath.Join(mountPoint, e.Name())
		if !exists(target) && e.Type() == fs.ModeSymlink {
			target, _ = os.Readlink(target)
		}
		err = cmp.Or(err, linkIfMissing(target, filepath.Join(t.path, e.Name())))
	}
	return err
}

func linkIfMissing(target, path string) error {
	if exists(path) {
		return nil
	}
	_ = os.Remove(path) // a dangling link; Symlink reports anything else
	return os.Symlink(target, path)
}
