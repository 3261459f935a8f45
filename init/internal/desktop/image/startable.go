package image

import (
	"fmt"
	"io"
	"math"
	"path"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
)

const buildStatic = "build it with CGO_ENABLED=0, which needs no library"

// checkStartable says why the binary could not start in this tree, where the
// only sign would be a kernel panic.
func (t tree) checkStartable(binary []byte) error {
	p, err := parseProgram(binary)
	if err != nil {
		return err
	}
	if err := t.checkArch(p.arch); err != nil || p.loader == "" {
		return err
	}
	if _, ok := t.program(p.loader, p.arch); !ok {
		return fmt.Errorf("it is dynamically linked, and the root lacks its loader %s; %s", p.loader, buildStatic)
	}
	// The loader is a library too, and is already in memory.
	seen := map[string]bool{path.Base(p.loader): true}
	dirs := t.libraryDirs(p.loader)
	for queue := p.needs; len(queue) > 0; queue = queue[1:] {
		name := queue[0]
		if seen[name] {
			continue
		}
		for _, dir := range dirs {
			if library, ok := t.program(path.Join(dir, name), p.arch); ok {
				seen[name] = true
				queue = append(queue, library.needs...)
				break
			}
		}
		if !seen[name] {
			return fmt.Errorf("it is dynamically linked, and the root lacks the library %s; %s", name, buildStatic)
		}
	}
	return nil
}

// checkArch fails if the root has programs and none is for this architecture.
// One match is enough: roots mix 32-bit and 64-bit programs.
func (t tree) checkArch(want arch) error {
	var mismatch error
	for _, e := range t.sorted() {
		// Firmware is often ELF too, for another processor on the board.
		if e.Mode&0o111 == 0 || strings.Contains("/"+e.Name, "/firmware/") {
			continue
		}
		f, ok := openELF(read(e, elfHeaderSize))
		switch {
		case ok && f.arch == want:
			return nil
		case ok && mismatch == nil:
			mismatch = fmt.Errorf("it is built for %v, but the root's programs, such as /%s, are for %v; "+
				"use a binary built for them", want, e.Name, f.arch)
		}
	}
	return mismatch
}

// libraryDirs lists where glibc and musl look by default.
func (t tree) libraryDirs(loader string) []string {
	dirs := []string{"lib", "usr/lib", "lib64", "usr/lib64", path.Dir(t.resolve(loader))}
	for _, e := range t.sorted() {
		if dir, base := path.Split(e.Name); (dir == "lib/" || dir == "usr/lib/") && strings.Contains(base, "-linux-") {
			dirs = append(dirs, e.Name)
		}
	}
	return dirs
}

func (t tree) program(name string, want arch) (program, bool) {
	e, _ := t.find(name)
	p, err := parseProgram(read(e, math.MaxInt32))
	return p, err == nil && p.arch == want
}

// read returns the start of a regular file. Packing reports one that cannot be read.
func read(e rootfs.Entry, limit int64) []byte {
	if e.Open == nil {
		return nil
	}
	f, err := e.Open()
	if err != nil {
		return nil
	}
	defer f.Close()
	data, _ := io.ReadAll(io.LimitReader(f, limit))
	return data
}
