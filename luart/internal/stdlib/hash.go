package stdlib

import (
	"fmt"
	"hash/crc32"

	"github.com/moonrise-init/moonrise/luart/internal/sha256"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// HashModule has crc32 and sha256.
func HashModule() vm.Module {
	const stepsPerBlock = 25
	constants := sha256.New()
	return vm.Module{Name: "hash", Entries: []vm.Entry{
		vm.Export("crc32", hashCRC32),
		vm.Export("sha256", func(t *vm.Thread) int {
			digest := constants.Sum(t.CheckString(1), func() { t.Step(stepsPerBlock) })
			return t.Return(t.NewString(fmt.Sprintf("%x", digest)))
		}),
	}}
}

// hashCRC32 is zlib's CRC. A second argument continues an earlier one.
func hashCRC32(t *vm.Thread) int {
	data := t.CheckString(1)
	var sum uint32
	if !vm.IsNil(t.Arg(2)) {
		sum = checkBits(t, 2)
	}
	buffer := make([]byte, min(len(data), 4096))
	for data != "" {
		n := copy(buffer, data)
		data = data[n:]
		sum = crc32.Update(sum, crc32.IEEETable, buffer[:n])
		t.Step(1 + n/16)
	}
	return t.Return(t.Number(float64(sum)))
}
