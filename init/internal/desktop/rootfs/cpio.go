package rootfs

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"strconv"
)

// A newc header is the magic and thirteen fields of eight hexadecimal digits.
// The name and the data follow, each padded to a multiple of four bytes.
const (
	magic      = "070701"
	headerSize = len(magic) + 8*fieldCount
	trailer    = "TRAILER!!!"
	maxPath    = 4096
	typeMask   = 0o170000
)

const (
	fieldInode = iota
	fieldMode
	fieldUID
	fieldGID
	fieldLinks
	_ // modification time: always 0, so that archives are reproducible
	fieldSize
	_ // major and
	_ // minor number of the disk that held the file
	fieldMajor
	fieldMinor
	fieldNameSize
	_ // checksum: unused
	fieldCount
)

type modeBits struct {
	mode fs.FileMode
	unix uint32
}

var fileTypes = [...]modeBits{
	{0, 0o100000},
	{fs.ModeDir, 0o040000},
	{fs.ModeSymlink, 0o120000},
	{fs.ModeNamedPipe, 0o010000},
	{fs.ModeDevice, 0o060000},
	{fs.ModeDevice | fs.ModeCharDevice, 0o020000},
}

var specialBits = [...]modeBits{{fs.ModeSetuid, 0o4000}, {fs.ModeSetgid, 0o2000}, {fs.ModeSticky, 0o1000}}

func toUnix(mode fs.FileMode) uint32 {
	bits := uint32(mode.Perm())
	for _, t := range fileTypes {
		if mode.Type() == t.mode {
			bits |= t.unix
		}
	}
	for _, s := range specialBits {
		if mode&s.mode != 0 {
			bits |= s.unix
		}
	}
	return bits
}

func fromUnix(bits uint32) fs.FileMode {
	mode := fs.FileMode(bits).Perm()
	for _, t := range fileTypes {
		if bits&typeMask == t.unix {
			mode |= t.mode
		}
	}
	for _, s := range specialBits {
		if bits&s.unix != 0 {
			mode |= s.mode
		}
	}
	return mode
}

func padding(n int64) int { return int(-n & 3) }

// Write writes the entries, in order, as a newc archive.
func Write(w io.Writer, entries []Entry) error {
	// A bufio.Writer keeps its first error, which Flush returns.
	out := bufio.NewWriterSize(w, 64<<10)
	for i, e := range entries {
		if e.Name == trailer {
			return fmt.Errorf("cannot pack /%s: the name marks the end of an archive; rename the file", e.Name)
		}
		if err := writeEntry(out, uint32(i+1), e); err != nil {
			return fmt.Errorf("cannot pack /%s: %w", e.Name, err)
		}
	}
	if err := writeEntry(out, 0, Entry{Name: trailer}); err != nil {
		return err
	}
	return out.Flush()
}

func writeEntry(out *bufio.Writer, inode uint32, e Entry) error {
	size := e.Size + int64(len(e.Target))
	if size > math.MaxUint32 {
		return errors.New("a file in a cpio archive must be smaller than 4 GiB")
	}
	if len(e.Name) >= maxPath {
		return errors.New("the path is longer than 4095 bytes")
	}
	_, _ = out.WriteString(magic)
	for _, field := range [fieldCount]uint32{
		fieldInode: inode, fieldMode: toUnix(e.Mode), fieldUID: e.UID, fieldGID: e.GID, fieldLinks: 1,
		fieldSize: uint32(size), fieldMajor: e.Major, fieldMinor: e.Minor, fieldNameSize: uint32(len(e.Name) + 1),
	} {
		fmt.Fprintf(out, "%08X", field)
	}
	const zeros = "\x00\x00\x00\x00"
	_, _ = out.WriteString(e.Name + zeros[:1+padding(int64(headerSize+len(e.Name)+1))] + e.Target)
	if e.Open != nil {
		if err := copyData(out, e); err != nil {
			return err
		}
	}
	_, err := out.WriteString(zeros[:padding(size)])
	return err
}

func copyData(out io.Writer, e Entry) error {
	data, err := e.Open()
	if err != nil {
		return err
	}
	defer data.Close()
	n, err := io.Copy(out, io.LimitReader(data, e.Size+1))
	if err == nil && n != e.Size {
		err = errors.New("its size changed while it was being read")
	}
	return err
}

// Read calls visit for each entry of an archive that Write made. An entry's
// Open is good only during the call.
func Read(r io.Reader, visit func(Entry) error) error {
	in := bufio.NewReaderSize(r, 64<<10)
	for {
		e, size, err := readHeader(in)
		if err != nil {
			return fmt.Errorf("cannot read the archive: %w", err)
		}
		if e.Name == trailer {
			return nil
		}
		data := &io.LimitedReader{R: in, N: size}
		if e.Mode&fs.ModeSymlink != 0 {
			target, _ := io.ReadAll(io.LimitReader(data, maxPath)) // a short read shows below
			e.Target = string(target)
		} else if e.Mode.IsRegular() {
			e.Size = size
			e.Open = func() (io.ReadCloser, error) { return io.NopCloser(data), nil }
		}
		if err := visit(e); err != nil {
			return err
		}
		if _, err := io.CopyN(io.Discard, in, data.N+int64(padding(size))); err != nil {
			return fmt.Errorf("cannot read /%s from the archive: %w", e.Name, err)
		}
	}
}

func readHeader(in io.Reader) (e Entry, size int64, err error) {
	var header [headerSize]byte
	if _, err := io.ReadFull(in, header[:]); err != nil {
		return e, 0, err
	}
	var fields [fieldCount]uint32
	valid := string(header[:len(magic)]) == magic
	for i := range fields {
		n, err := strconv.ParseUint(string(header[len(magic)+8*i:][:8]), 16, 32)
		fields[i] = uint32(n)
		valid = valid && err == nil
	}
	nameSize := int(fields[fieldNameSize])
	if !valid || nameSize < 1 || nameSize > maxPath {
		return e, 0, errors.New("not a newc header")
	}
	name := make([]byte, nameSize+padding(int64(headerSize+nameSize)))
	if _, err := io.ReadFull(in, name); err != nil {
		return e, 0, err
	}
	return Entry{
		Name: string(name[:nameSize-1]), Mode: fromUnix(fields[fieldMode]),
		UID: fields[fieldUID], GID: fields[fieldGID], Major: fields[fieldMajor], Minor: fields[fieldMinor],
	}, int64(fields[fieldSize]), nil
}
