// Package image packs a root folder and the moonrise binary as an initramfs.
// It needs no privilege, and the same input gives the same bytes. It reads the
// root and the binary, and writes only the archive.
package image

import (
	"cmp"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
)

// Options says what to pack.
type Options struct {
	// Root is the folder to pack. Its files keep their modes and become root's.
	Root string
	// Files is packed when Root is empty.
	Files fs.FS
	// Binary is the path of the program that becomes /init. It defaults to the running one.
	Binary string
	// Gzip compresses the archive.
	Gzip bool
}

// Build writes the initramfs as a newc cpio archive. If the binary could not
// start in that root, it writes nothing and says why.
func Build(w io.Writer, opts Options) error {
	t, err := assemble(opts)
	if err != nil {
		return err
	}
	return t.write(w, opts.Gzip)
}

// WriteFile is Build to a file, compressed if its name ends in .gz. An older
// file of that name is replaced only by a whole image.
func WriteFile(name string, opts Options) error {
	t, err := assemble(opts)
	if err != nil {
		return err
	}
	if opts.Root != "" {
		// An image that is kept inside its root must not contain the previous image.
		inside, _ := filepath.Rel(realPath(opts.Root), realPath(name))
		inside = filepath.ToSlash(inside)
		if t[inside].Mode.IsRegular() && inside != "init" {
			delete(t, inside)
		}
	}
	err = replaceFile(name, func(w io.Writer) error { return t.write(w, opts.Gzip || strings.HasSuffix(name, ".gz")) })
	if err != nil {
		return fmt.Errorf("cannot write %s: %w", name, err)
	}
	return nil
}

func realPath(name string) string {
	name, _ = filepath.Abs(name)
	resolved, _ := filepath.EvalSymlinks(name)
	return cmp.Or(resolved, name)
}

func replaceFile(name string, fill func(io.Writer) error) error {
	info, err := os.Stat(name)
	if err == nil && info.IsDir() {
		return errors.New("it is a folder; name a file in it")
	}
	if err == nil && !info.Mode().IsRegular() { // such as /dev/stdout, which a rename would destroy
		f, err := os.OpenFile(name, os.O_WRONLY, 0)
		if err != nil {
			return errors.Unwrap(err)
		}
		return cmp.Or(fill(f), f.Close())
	}
	name = realPath(name)
	temp := name + ".new" + strconv.Itoa(os.Getpid())
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return errors.Unwrap(err)
	}
	defer os.Remove(temp)
	if err := cmp.Or(fill(f), f.Close()); err != nil {
		return err
	}
	return os.Rename(temp, name)
}

func (t tree) write(w io.Writer, compress bool) error {
	if !compress {
		return rootfs.Write(w, t.sorted())
	}
	zipped := gzip.NewWriter(w)
	return cmp.Or(rootfs.Write(zipped, t.sorted()), zipped.Close())
}

func assemble(opts Options) (tree, error) {
	if opts.Root != "" {
		info, err := os.Stat(opts.Root)
		if err != nil {
			return nil, fmt.Errorf("cannot pack %s: %w", opts.Root, errors.Unwrap(err))
		}
		if !info.IsDir() {
			return nil, fmt.Errorf("cannot pack %s: it is not a folder; "+
				"name the folder that holds init.rc or init.lua", opts.Root)
		}
		opts.Files = os.DirFS(opts.Root)
	}
	if opts.Files == nil {
		return nil, errors.New("cannot make an image: there is no root to pack")
	}
	var binary []byte
	var err error
	if opts.Binary == "" {
		opts.Binary, err = os.Executable()
	}
	if err == nil {
		binary, err = readProgram(opts.Binary)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read the binary for /init: %w", err)
	}
	entries, err := rootfs.List(opts.Files)
	if err != nil {
		return nil, err
	}
	t := tree{}
	for _, e := range entries {
		e.UID, e.GID = 0, 0
		t[e.Name] = e
	}
	if t["init"].Mode.IsDir() {
		return nil, errors.New("cannot add /init: the root has a folder of that name; rename it")
	}
	delete(t, "init") // another init, which this one replaces
	if err := t.checkStartable(binary); err != nil {
		return nil, fmt.Errorf("cannot use %s as /init: %w", opts.Binary, err)
	}
	return t, t.addInit(binary)
}

// readProgram refuses a device or a pipe, which might never end.
func readProgram(name string) ([]byte, error) {
	if info, err := os.Stat(name); err == nil && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is not a regular file", name)
	}
	return os.ReadFile(name)
}

// addInit adds the binary and what it needs to start.
func (t tree) addInit(binary []byte) error {
	const charDevice = fs.ModeDevice | fs.ModeCharDevice
	t["init"] = rootfs.File("init", 0o755, string(binary))
	// The kernel opens /dev/console as init's standard streams. Where that
	// fails the Go runtime opens /dev/null, and aborts if there is none. These
	// replace the root's own, which without privilege can only be placeholders.
	err := cmp.Or(
		t.put(rootfs.Entry{Name: "dev/console", Mode: charDevice | 0o600, Major: 5, Minor: 1}),
		t.put(rootfs.Entry{Name: "dev/null", Mode: charDevice | 0o666, Major: 1, Minor: 3}),
		t.put(rootfs.Symlink("sbin/moonrise", "/init")),
		t.makeDir("proc", 0o755),
		t.makeDir("sys", 0o755),
		t.makeDir("run", 0o755),
		t.makeDir("tmp", fs.ModeSticky|0o777),
	)
	tools := rootfs.MissingTools(func(name string) bool {
		_, found := t.find(name)
		return found
	})
	for _, name := range append(rootfs.Commands(), tools...) {
		if _, found := t.find("sbin/" + name); !found {
			err = cmp.Or(err, t.put(rootfs.Symlink("sbin/"+name, "/init")))
		}
	}
	return err
}
