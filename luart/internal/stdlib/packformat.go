package stdlib

import (
	"math"
	"strings"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

type packKind int

const (
	packNothing packKind = iota // a setting or a space
	packZero                    // x
	packAlign                   // X
	packSigned
	packUnsigned
	packFloat
	packFixed      // c
	packCounted    // s
	packTerminated // z
)

// packItem is one option of a format, with the padding that comes before it.
type packItem struct {
	kind          packKind
	size, padding int
}

func (i packItem) hasValue() bool { return i.kind >= packSigned }

// packFormat reads a format of string.pack. The native sizes are those of 64-bit,
// little-endian Linux on every machine, so that a dry run predicts the device.
type packFormat struct {
	t         *vm.Thread
	rest      string
	bigEndian bool
	maxAlign  int
}

func newPackFormat(t *vm.Thread) *packFormat {
	text, _, _ := strings.Cut(t.CheckString(1), "\x00")
	t.Step(2 * len(text))
	return &packFormat{t: t, rest: text, maxAlign: 1}
}

func (f *packFormat) more() bool { return f.rest != "" }

// next reads an option that is to stand at offset.
func (f *packFormat) next(offset int) packItem {
	f.t.Step(4)
	kind, size := f.option()
	item := packItem{kind: kind, size: size}
	align := size
	if kind == packAlign {
		following := packNothing
		if f.more() {
			following, align = f.option()
		}
		if following == packFixed || align == 0 {
			f.t.ArgError(1, "invalid next option for option 'X'")
		}
	}
	if align <= 1 || kind == packFixed {
		return item
	}
	align = min(align, f.maxAlign)
	if align&(align-1) != 0 {
		f.t.ArgError(1, "format asks for alignment not power of 2")
	}
	item.padding = -offset & (align - 1)
	return item
}

func (f *packFormat) option() (kind packKind, size int) {
	letter := f.rest[0]
	f.rest = f.rest[1:]
	integer := packUnsigned
	if letter >= 'a' {
		integer = packSigned
	}
	switch letter {
	case 'b', 'B':
		return integer, 1
	case 'h', 'H':
		return integer, 2
	case 'l', 'L', 'j', 'J', 'T':
		return integer, 8
	case 'i', 'I':
		return integer, f.integerSize(4)
	case 'f':
		return packFloat, 4
	case 'd', 'n':
		return packFloat, 8
	case 's':
		return packCounted, f.integerSize(8)
	case 'c':
		size = f.number(-1)
		if size < 0 {
			f.t.Errorf("missing size for format option 'c'")
		}
		return packFixed, size
	case 'z':
		return packTerminated, 0
	case 'x':
		return packZero, 1
	case 'X':
		return packAlign, 0
	case '<', '>', '=':
		f.bigEndian = letter == '>'
	case '!':
		f.maxAlign = f.integerSize(8)
	case ' ':
	default:
		f.t.Errorf("invalid format option '%c'", letter)
	}
	return packNothing, 0
}

func (f *packFormat) atDigit() bool { return f.more() && f.rest[0] >= '0' && f.rest[0] <= '9' }

func (f *packFormat) number(fallback int) int {
	if !f.atDigit() {
		return fallback
	}
	n := 0
	for f.atDigit() && n <= (math.MaxInt32-9)/10 {
		n = 10*n + int(f.rest[0]-'0')
		f.rest = f.rest[1:]
	}
	return n
}

func (f *packFormat) integerSize(fallback int) int {
	size := f.number(fallback)
	if size < 1 || size > 16 {
		f.t.Errorf("integral size (%d) out of limits [1,16]", size)
	}
	return size
}
