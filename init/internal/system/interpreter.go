package system

import (
	"bytes"
	"encoding/binary"
	"io"
	"strings"
)

// InterpreterOf returns the program of a #! line, or the loader of an ELF file, or "".
func InterpreterOf(file io.ReaderAt) string {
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
			text, _, _ := bytes.Cut(name, []byte{0})
			return string(text)
		}
	}
	return ""
}
