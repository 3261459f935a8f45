package stdlib

import (
	"math"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// stringPack is Lua 5.3's string.pack.
func stringPack(t *vm.Thread) int {
	format := newPackFormat(t)
	out := t.NewBuffer()
	length := 0
	arg := 1
	for format.more() {
		item := format.next(length)
		addZeros(&out, item.padding)
		length += item.padding + item.size
		if !item.hasValue() {
			addZeros(&out, item.size)
			continue
		}
		arg++
		switch item.kind {
		case packSigned, packUnsigned:
			out.Add(format.packInteger(item, arg))
		case packFloat:
			n := t.CheckNumber(arg)
			bits := math.Float64bits(n)
			if item.size == 4 {
				bits = uint64(math.Float32bits(float32(n)))
			}
			out.Add(format.encode(bits, item.size, false))
		default:
			length += format.packString(&out, item, arg)
		}
	}
	return t.Return(out.Finish())
}

func addZeros(out *vm.Buffer, count int) {
	const zeros = "\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00\x00"
	out.Reserve(min(count, math.MaxInt32/2)) // more could overflow, and is over any budget
	for ; count > 0; count -= len(zeros) {
		out.Add(zeros[:min(count, len(zeros))])
	}
}

func checkInteger(t *vm.Thread, arg int) int64 {
	n := t.CheckNumber(arg)
	if n != math.Trunc(n) || n < -(1<<63) || n >= 1<<63 {
		t.ArgError(arg, "number has no integer representation")
	}
	return int64(n)
}

func (f *packFormat) packInteger(item packItem, arg int) string {
	n := checkInteger(f.t, arg)
	signed := item.kind == packSigned
	if item.size < 8 {
		limit := int64(1) << (8 * item.size)
		if signed && (n < -limit/2 || n >= limit/2) {
			f.t.ArgError(arg, "integer overflow")
		}
		if !signed && (n < 0 || n >= limit) {
			f.t.ArgError(arg, "unsigned overflow")
		}
	}
	return f.encode(uint64(n), item.size, signed && n < 0)
}

// packString returns how many bytes it has added beyond the item's size.
func (f *packFormat) packString(out *vm.Buffer, item packItem, arg int) int {
	s := f.t.CheckString(arg)
	switch item.kind {
	case packFixed:
		if len(s) > item.size {
			f.t.ArgError(arg, "string longer than given size")
		}
		out.Add(s)
		addZeros(out, item.size-len(s))
		return 0
	case packCounted:
		if item.size < 8 && int64(len(s)) >= int64(1)<<(8*item.size) {
			f.t.ArgError(arg, "string length does not fit in given size")
		}
		out.Add(f.encode(uint64(len(s)), item.size, false))
		out.Add(s)
		return len(s)
	}
	if strings.Contains(s, "\x00") {
		f.t.ArgError(arg, "string contains zeros")
	}
	out.Add(s)
	out.AddByte(0)
	return len(s) + 1
}

func (f *packFormat) encode(bits uint64, size int, negative bool) string {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(bits >> (8 * i))
		if i >= 8 && negative {
			data[i] = 0xff
		}
	}
	if f.bigEndian {
		slices.Reverse(data)
	}
	return string(data)
}

func (f *packFormat) decode(field string, signed bool) int64 {
	data := []byte(field)
	if f.bigEndian {
		slices.Reverse(data)
	}
	var n int64
	size := min(len(data), 8)
	for i, c := range data[:size] {
		n |= int64(c) << (8 * i)
	}
	var filler byte
	if signed {
		unused := 64 - 8*size
		n = n << unused >> unused
		filler = byte(n >> 63)
	}
	if slices.ContainsFunc(data[size:], func(c byte) bool { return c != filler }) {
		f.t.Errorf("%d-byte integer does not fit into Lua Integer", len(data))
	}
	return n
}

// stringUnpack is Lua 5.3's string.unpack.
func stringUnpack(t *vm.Thread) int {
	format := newPackFormat(t)
	data := t.CheckString(2)
	at := fromStart(t.OptInt(3, 1), len(data)) - 1
	if at < 0 || at > len(data) {
		t.ArgError(3, "initial position out of string")
	}
	results := 0
	for format.more() {
		item := format.next(at)
		if item.size > len(data)-at-item.padding {
			t.ArgError(2, "data string too short")
		}
		at += item.padding
		field := data[at : at+item.size]
		at += item.size
		if !item.hasValue() {
			continue
		}
		results++
		if results >= maxResults {
			t.Errorf("stack overflow (too many results)")
		}
		value, extra := format.unpackValue(item, field, data[at:])
		t.Push(value)
		at += extra
	}
	t.Push(t.Number(float64(at + 1)))
	return results + 1
}

// unpackValue also returns how many bytes of rest the value takes.
func (f *packFormat) unpackValue(item packItem, field, rest string) (lua.LValue, int) {
	t := f.t
	switch item.kind {
	case packSigned, packUnsigned:
		return t.Number(float64(f.decode(field, item.kind == packSigned))), 0
	case packFloat:
		bits := uint64(f.decode(field, false))
		if item.size == 4 {
			return lua.LNumber(math.Float32frombits(uint32(bits))), 0
		}
		return lua.LNumber(math.Float64frombits(bits)), 0
	case packFixed:
		return t.Substring(field), 0
	case packCounted:
		length := uint64(f.decode(field, false))
		if length > uint64(len(rest)) {
			t.ArgError(2, "data string too short")
		}
		return t.Substring(rest[:length]), int(length)
	}
	text, _, ended := strings.Cut(rest, "\x00")
	t.Scan(len(text))
	if !ended {
		t.ArgError(2, "unfinished string for format 'z'")
	}
	return t.Substring(text), len(text) + 1
}

// stringPacksize is Lua 5.3's string.packsize.
func stringPacksize(t *vm.Thread) int {
	format := newPackFormat(t)
	length := 0
	for format.more() {
		item := format.next(length)
		if item.size > math.MaxInt32-length-item.padding {
			t.ArgError(1, "format result too large")
		}
		if item.kind == packCounted || item.kind == packTerminated {
			t.ArgError(1, "variable-length format")
		}
		length += item.padding + item.size
	}
	return returnInt(t, length)
}
