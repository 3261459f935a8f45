package image

import (
	"bytes"
	"encoding/binary"
	"errors"
	"strconv"
)

// This reads the little of ELF that says whether a program can start. Package
// debug/elf would add DWARF and two decompressors to PID 1.

const (
	elfHeaderSize = 64

	typeExec, typeShared                       = 2, 3
	segmentLoad, segmentDynamic, segmentLoader = 1, 2, 3
	tagEnd, tagNeeded, tagStrings              = 0, 1, 5
)

// arch is what a program must share with its libraries.
type arch struct {
	machine         uint16
	wide, bigEndian bool
}

func (a arch) String() string {
	switch a {
	case arch{machine: 3}:
		return "386"
	case arch{machine: 40}:
		return "arm"
	case arch{machine: 62, wide: true}:
		return "amd64"
	case arch{machine: 183, wide: true}:
		return "arm64"
	case arch{machine: 243, wide: true}:
		return "riscv64"
	}
	return "ELF machine " + strconv.Itoa(int(a.machine))
}

// program is an executable or a shared library.
type program struct {
	arch   arch
	loader string // empty if it is static
	needs  []string
}

// elfFile reads numbers, and remembers if any lay outside the file.
type elfFile struct {
	data    []byte
	arch    arch
	damaged bool
}

func (f *elfFile) bytes(offset, size uint64) []byte {
	if offset > uint64(len(f.data)) || size > uint64(len(f.data))-offset {
		f.damaged = true
		return nil
	}
	return f.data[offset:][:size]
}

func (f *elfFile) number(offset, size uint64) uint64 {
	var buf [8]byte
	if f.arch.bigEndian {
		copy(buf[8-size:], f.bytes(offset, size))
		return binary.BigEndian.Uint64(buf[:])
	}
	copy(buf[:], f.bytes(offset, size))
	return binary.LittleEndian.Uint64(buf[:])
}

// word is the size of an address.
func (f *elfFile) word() uint64 {
	if f.arch.wide {
		return 8
	}
	return 4
}

func (f *elfFile) text(offset uint64) string {
	const maxPath = 4096
	if offset < uint64(len(f.data)) {
		rest := f.data[offset:]
		if text, _, ended := bytes.Cut(rest[:min(len(rest), maxPath)], []byte{0}); ended {
			return string(text)
		}
	}
	f.damaged = true
	return ""
}

// openELF accepts the start of a Linux executable or shared library.
func openELF(data []byte) (*elfFile, bool) {
	if len(data) < elfHeaderSize || string(data[:4]) != "\x7fELF" {
		return nil, false
	}
	f := &elfFile{data: data, arch: arch{wide: data[4] == 2, bigEndian: data[5] == 2}}
	f.arch.machine = uint16(f.number(18, 2))
	const abiNone, abiLinux = 0, 3
	kind, abi := f.number(16, 2), data[7]
	return f, (kind == typeExec || kind == typeShared) && (abi == abiNone || abi == abiLinux)
}

type segment struct{ kind, offset, address, size uint64 }

func (f *elfFile) segments() (list []segment) {
	w := f.word()
	table := f.number(24+w, w)
	entrySize := f.number(30+3*w, 2)
	count := f.number(32+3*w, 2)
	for i := uint64(0); i < count && !f.damaged; i++ {
		at := table + i*entrySize
		s := segment{
			kind:    f.number(at, 4),
			offset:  f.number(at+w, w),
			address: f.number(at+2*w, w),
			size:    f.number(at+4*w, w),
		}
		if s.size > 0 {
			f.bytes(s.offset, s.size) // notices a file that was cut short
			list = append(list, s)
		}
	}
	return list
}

func parseProgram(data []byte) (program, error) {
	f, ok := openELF(data)
	if !ok {
		return program{}, errors.New("it is not a Linux program (ELF); build one with GOOS=linux CGO_ENABLED=0")
	}
	p := program{arch: f.arch}
	segments := f.segments()
	var dynamic segment
	for _, s := range segments {
		switch s.kind {
		case segmentLoader:
			p.loader = f.text(s.offset)
		case segmentDynamic:
			dynamic = s
		}
	}
	p.needs = f.needs(dynamic, segments)
	if f.damaged || len(segments) == 0 {
		return program{}, errors.New("it is cut short or damaged; build or copy it again")
	}
	return p, nil
}

// needs returns the names of the libraries that the dynamic segment asks for.
func (f *elfFile) needs(dynamic segment, segments []segment) (names []string) {
	w := f.word()
	var offsets []uint64
	var address uint64
	for at := dynamic.offset; at < dynamic.offset+dynamic.size && f.number(at, w) != tagEnd; at += 2 * w {
		value := f.number(at+w, w)
		switch f.number(at, w) {
		case tagNeeded:
			offsets = append(offsets, value)
		case tagStrings:
			address = value
		}
	}
	for _, s := range segments {
		if s.kind == segmentLoad && address >= s.address && address-s.address < s.size {
			for _, offset := range offsets {
				names = append(names, f.text(s.offset+address-s.address+offset))
			}
			return names
		}
	}
	f.damaged = f.damaged || len(offsets) > 0
	return nil
}
