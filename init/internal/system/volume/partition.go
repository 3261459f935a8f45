package volume

import (
	"fmt"
	"io"
	"slices"
)

// Partition returns the PARTUUID and PARTLABEL of the partition that the kernel
// gave a number, or "" for what the table does not say. The kernel has checked
// the table already, or there would be no such partition.
func Partition(disk io.ReaderAt, sectorSize, number int) (uuid, label string) {
	const protective, entrySize = 0xee, 128
	if sectorSize < 512 || sectorSize > 64<<10 || number < 1 {
		return "", ""
	}
	b, err := read(disk, 0, 2*sectorSize)
	if err != nil || !b.has(510, "\x55\xaa") {
		return "", ""
	}
	// A disk that was given a DOS table may still hold an old GPT header.
	if !slices.Contains([]byte{b[450], b[466], b[482], b[498]}, protective) {
		return fmt.Sprintf("%08x-%02x", b.u32(440), number), ""
	}
	header := b[sectorSize:]
	if !header.has(0, "EFI PART") || int64(number) > header.u32(80) {
		return "", ""
	}
	entry, err := read(disk, header.u64(72)*int64(sectorSize)+int64(number-1)*header.u32(84), entrySize)
	if err != nil {
		return "", ""
	}
	// The first three fields of a GUID are little-endian.
	slices.Reverse(entry[16:20])
	slices.Reverse(entry[20:22])
	slices.Reverse(entry[22:24])
	return entry.uuid(16), entry.wideText(56, 36)
}
