package linux

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// explainLaunch adds the likely cause to the failure of a child's last step.
func (s *System) explainLaunch(program string, err error) error {
	step := "cannot execute " + program
	if err == nil || !strings.HasPrefix(err.Error(), step+": ") {
		return err
	}
	var explained error
	if s.WaitOffLoop(func() { explained = s.explainExec(program, errors.Unwrap(err)) }) != nil {
		return err
	}
	return fmt.Errorf("%s: %w", step, explained)
}

// explainExec says why the kernel would not run a program. It reads files, so it may block.
func (s *System) explainExec(program string, err error) error {
	if errors.Is(err, unix.ENOENT) {
		if missing := s.checkInterpreters("/", program); missing != nil {
			return system.Reworded(err, missing.Error())
		}
	}
	return system.ErrnoHints{
		unix.ENOEXEC: "it is a program for another processor, or a script without a #! line",
		unix.EACCES: "it or its interpreter is not an executable file for this user, " +
			"or its filesystem is mounted noexec",
		unix.ETXTBSY: "a process still has it open for writing",
		unix.ELIBBAD: "its loader is damaged, or is for another processor",
	}.Explain(err)
}

// checkInterpreters names the interpreter or loader that a program needs and that a root lacks.
func (s *System) checkInterpreters(root, program string) error {
	const deepest = 5 // the kernel follows no more
	for range deepest {
		inside, _ := system.Resolve(s, root, program)
		needed := ""
		err := withDisk(path.Join(root, inside), unix.O_RDONLY, func(d diskFD) error {
			needed = interpreterOf(d)
			return nil
		})
		if err != nil || !path.IsAbs(needed) {
			return nil //nolint:nilerr // the exec itself tells of a file that cannot be read
		}
		inside, _ = system.Resolve(s, root, needed)
		_, err = s.Stat(path.Join(root, inside))
		switch {
		case system.Missing(err) && strings.HasSuffix(needed, "\r"):
			return fmt.Errorf("its interpreter %q does not exist; save the script with Unix line endings", needed)
		case system.Missing(err):
			return fmt.Errorf("its interpreter %q does not exist; add that file to the root", needed)
		}
		program = needed
	}
	return nil
}

// interpreterOf returns the program of a #! line, or the loader of an ELF file, or "".
func interpreterOf(file io.ReaderAt) string {
	head := make([]byte, 256) // as much as the kernel reads
	n, _ := file.ReadAt(head, 0)
	if rest, isScript := strings.CutPrefix(string(head[:n]), "#!"); isScript {
		rest = strings.TrimLeft(rest, " \t")
		if end := strings.IndexAny(rest, " \t\n\x00"); end >= 0 {
			return rest[:end]
		}
		return rest
	}
	if bytes.HasPrefix(head, []byte("\x7fELF")) {
		return loaderOf(file, head)
	}
	return ""
}

// loaderOf reads an ELF file's PT_INTERP. All of Moonrise's targets are little-endian.
func loaderOf(file io.ReaderAt, head []byte) string {
	const (
		class64    = 2
		typeInterp = 3
		mostParts  = 64
	)
	order := binary.LittleEndian
	is64 := head[4] == class64
	// address reads a field that has another place and width in each class of file.
	address := func(record []byte, at32, at64 int) int64 {
		if is64 {
			return int64(order.Uint64(record[at64:]))
		}
		return int64(order.Uint32(record[at32:]))
	}
	sizes := head[42:]
	if is64 {
		sizes = head[54:]
	}
	table := address(head, 28, 32)
	entrySize := int64(order.Uint16(sizes))
	entry := make([]byte, 16)
	for i := range int64(min(order.Uint16(sizes[2:]), mostParts)) {
		if _, err := file.ReadAt(entry, table+i*entrySize); err != nil {
			return ""
		}
		if order.Uint32(entry) == typeInterp {
			name := make([]byte, 256)
			_, _ = file.ReadAt(name, address(entry, 4, 8)) // what is not read stays zero, and ends the name
			return unix.ByteSliceToString(name)
		}
	}
	return ""
}
