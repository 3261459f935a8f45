package stdlib

import (
	"fmt"
	"math"
	"math/bits"
	"strings"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// BitModule is LuaJIT's BitOp: operations on 32 bits, with signed results.
func BitModule() vm.Module {
	return vm.Module{Name: "bit", Entries: []vm.Entry{
		unaryBits("tobit", func(x uint32) uint32 { return x }),
		unaryBits("bnot", func(x uint32) uint32 { return ^x }),
		unaryBits("bswap", bits.ReverseBytes32),
		foldBits("band", func(x, y uint32) uint32 { return x & y }),
		foldBits("bor", func(x, y uint32) uint32 { return x | y }),
		foldBits("bxor", func(x, y uint32) uint32 { return x ^ y }),
		shiftBits("lshift", func(x uint32, n int) uint32 { return x << n }),
		shiftBits("rshift", func(x uint32, n int) uint32 { return x >> n }),
		shiftBits("arshift", func(x uint32, n int) uint32 { return uint32(int32(x) >> n) }),
		shiftBits("rol", bits.RotateLeft32),
		shiftBits("ror", func(x uint32, n int) uint32 { return bits.RotateLeft32(x, -n) }),
		vm.Export("tohex", bitTohex),
	}}
}

// checkBits returns the low 32 bits of a number. The sum rounds it, and moves them to the end of the mantissa.
func checkBits(t *vm.Thread, arg int) uint32 {
	return uint32(math.Float64bits(t.CheckNumber(arg) + (1<<52 + 1<<51)))
}

func returnBits(t *vm.Thread, x uint32) int { return returnInt(t, int(int32(x))) }

func unaryBits(name string, f func(uint32) uint32) vm.Entry {
	return vm.Export(name, func(t *vm.Thread) int { return returnBits(t, f(checkBits(t, 1))) })
}

func foldBits(name string, f func(x, y uint32) uint32) vm.Entry {
	return vm.Export(name, func(t *vm.Thread) int {
		x := checkBits(t, 1)
		for arg := 2; arg <= t.Top(); arg++ {
			x = f(x, checkBits(t, arg))
		}
		return returnBits(t, x)
	})
}

func shiftBits(name string, f func(x uint32, n int) uint32) vm.Entry {
	return vm.Export(name, func(t *vm.Thread) int { return returnBits(t, f(checkBits(t, 1), int(checkBits(t, 2)&31))) })
}

func bitTohex(t *vm.Thread) int {
	t.Step(8)
	text := fmt.Sprintf("%08x", checkBits(t, 1))
	digits := int64(8)
	if t.Top() > 1 {
		digits = int64(int32(checkBits(t, 2)))
	}
	if digits < 0 {
		digits = -digits
		text = strings.ToUpper(text)
	}
	return t.Return(t.Substring(text[8-min(digits, 8):]))
}
