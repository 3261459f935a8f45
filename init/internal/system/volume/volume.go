// Package volume reads what disks say about themselves: superblocks, partition
// tables and dm-verity's header. It only reads, and trusts none of it.
package volume

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf16"
)

// BlankSpan is how much of a disk must be erased for it to count as blank. It
// covers every common superblock, and what is left of a filesystem that has
// lost only its first blocks.
const BlankSpan = 1 << 20

// Info is what a disk holds.
type Info struct {
	// Type is a filesystem's name for mount(2), "swap" or "crypto_LUKS"; or "".
	Type        string
	UUID, Label string
	// Used is the size that an ext, squashfs or erofs filesystem gives itself.
	Used int64
}

// Recognisable reports whether [Identify] knows filesystems of a type.
func Recognisable(fstype string) bool {
	const types = "ext2 ext3 ext4 f2fs erofs squashfs xfs btrfs vfat exfat iso9660 swap"
	return slices.Contains(strings.Fields(types), fstype)
}

// block is part of a disk. What lies past the disk's end reads as zeros.
type block []byte

func read(disk io.ReaderAt, offset int64, size int) (block, error) {
	b := make(block, size)
	if _, err := disk.ReadAt(b, offset); err != nil && !errors.Is(err, io.EOF) {
		return b, err
	}
	return b, nil
}

func (b block) has(at int, magic string) bool { return string(b[at:at+len(magic)]) == magic }
func (b block) u16(at int) int64              { return int64(binary.LittleEndian.Uint16(b[at:])) }
func (b block) u32(at int) int64              { return int64(binary.LittleEndian.Uint32(b[at:])) }
func (b block) u64(at int) int64              { return int64(binary.LittleEndian.Uint64(b[at:])) }

func (b block) text(at, size int) string {
	text, _, _ := strings.Cut(string(b[at:at+size]), "\x00")
	return strings.TrimRight(text, " ")
}

func (b block) wideText(at, units int) string {
	var text []uint16
	for i := 0; i < units && b.u16(at+2*i) != 0; i++ {
		text = append(text, uint16(b.u16(at+2*i)))
	}
	return string(utf16.Decode(text))
}

func (b block) uuid(at int) string {
	id := []byte(b[at : at+16])
	if bytes.Count(id, []byte{0}) == len(id) {
		return ""
	}
	return fmt.Sprintf("%x-%x-%x-%x-%x", id[:4], id[4:6], id[6:8], id[8:10], id[10:])
}

func (b block) serial(at int) string { return fmt.Sprintf("%04X-%04X", b.u16(at+2), b.u16(at)) }

// Identify reads a disk's superblock.
func Identify(disk io.ReaderAt) (Info, error) {
	const btrfs, iso = 64 << 10, 32 << 10
	b, err := read(disk, 0, btrfs+4096)
	if err != nil {
		return Info{}, err
	}
	switch super := b[1024:]; {
	case b.has(0, "LUKS\xba\xbe"):
		return Info{Type: "crypto_LUKS", UUID: b.text(168, 40)}, nil
	case b.has(0, "hsqs"):
		return Info{Type: "squashfs", Used: b.u64(40)}, nil
	case b.has(0, "XFSB"):
		return Info{Type: "xfs", UUID: b.uuid(32), Label: b.text(108, 12)}, nil
	case super.has(0, "\x10\x20\xf5\xf2"):
		return Info{Type: "f2fs", UUID: super.uuid(108), Label: super.wideText(124, 512)}, nil
	case super.has(0, "\xe2\xe1\xf5\xe0"):
		used := super.u32(36) << (super[12] & 31)
		return Info{Type: "erofs", UUID: super.uuid(48), Label: super.text(64, 16), Used: used}, nil
	case super.has(56, "\x53\xef") && super.u32(24) <= 6:
		return ext(super), nil
	case b.has(btrfs+64, "_BHRfS_M"):
		return Info{Type: "btrfs", UUID: b.uuid(btrfs + 32), Label: b.text(btrfs+299, 256)}, nil
	case b.has(iso+1, "CD001"):
		return Info{Type: "iso9660", Label: b.text(iso+40, 32)}, nil
	case b.has(3, "EXFAT   "):
		return exfat(disk, b), nil
	case b.has(510, "\x55\xaa") && (b.has(82, "FAT32") || b.has(54, "FAT")):
		return fat(disk, b), nil
	}
	for page := 4096; page <= 64<<10; page *= 2 {
		if b.has(page-len(swapMagic), swapMagic) {
			return Info{Type: "swap", UUID: b.uuid(1036), Label: b.text(1052, 16)}, nil
		}
	}
	return Info{}, nil
}

func ext(super block) Info {
	const (
		hasJournal                 = 0x4
		ext3Incompat, ext3ReadOnly = 0x16, 0x7 // the features that ext3 knows
		wideCounts                 = 0x80
	)
	info := Info{Type: "ext2", UUID: super.uuid(104), Label: super.text(120, 16)}
	if super.u32(96)&^ext3Incompat != 0 || super.u32(100)&^ext3ReadOnly != 0 {
		info.Type = "ext4"
	} else if super.u32(92)&hasJournal != 0 {
		info.Type = "ext3"
	}
	blocks := super.u32(4)
	if super.u32(96)&wideCounts != 0 {
		blocks |= super.u32(336) << 32
	}
	info.Used = blocks << (10 + super.u32(24))
	return info
}

// rootEntry finds one of the first entries of a FAT's root folder, or gives nil.
func rootEntry(disk io.ReaderAt, offset int64, wanted func(entry block) bool) block {
	folder, _ := read(disk, offset, 16<<10) // an unreadable folder holds no label
	for ; len(folder) > 0 && folder[0] != 0; folder = folder[32:] {
		if wanted(folder) {
			return folder
		}
	}
	return nil
}

func fat(disk io.ReaderAt, boot block) Info {
	id := 39                                            // the offset of the serial number
	root := boot.u16(14) + int64(boot[16])*boot.u16(22) // in sectors
	if boot.has(82, "FAT32") {
		id = 67
		root = boot.u16(14) + int64(boot[16])*boot.u32(36) + (boot.u32(44)-2)*int64(boot[13])
	}
	info := Info{Type: "vfat", UUID: boot.serial(id), Label: boot.text(id+4, 11)}
	// Windows writes a label to the root folder alone.
	const deleted, kindMask, volumeLabel = 0xe5, 0x1f, 0x08
	isLabel := func(e block) bool { return e[0] != deleted && e[11]&kindMask == volumeLabel }
	if e := rootEntry(disk, root*boot.u16(11), isLabel); e != nil {
		info.Label = e.text(0, 11)
	} else if info.Label == "NO NAME" {
		info.Label = ""
	}
	return info
}

func exfat(disk io.ReaderAt, boot block) Info {
	const volumeLabel = 0x83
	info := Info{Type: "exfat", UUID: boot.serial(100)}
	root := (boot.u32(88) + (boot.u32(96)-2)<<(boot[109]&31)) << (boot[108] & 15)
	if e := rootEntry(disk, root, func(e block) bool { return e[0] == volumeLabel }); e != nil {
		info.Label = e.wideText(2, min(int(e[1]), 11))
	}
	return info
}

// Blank reports whether the first [BlankSpan] bytes are all 0x00, or all 0xff
// as on erased flash. A disk of no size is not blank.
func Blank(disk io.ReaderAt) (bool, error) {
	chunk, erased := make([]byte, 32<<10), []byte{0}
	for offset := 0; offset < BlankSpan; offset += len(chunk) {
		n, err := disk.ReadAt(chunk, int64(offset))
		if err != nil && !errors.Is(err, io.EOF) {
			return false, err
		}
		if offset == 0 && chunk[0] == 0xff {
			erased[0] = 0xff
		}
		if offset+n == 0 || bytes.Count(chunk[:n], erased) != n {
			return false, nil
		}
	}
	return true, nil
}

const swapMagic = "SWAPSPACE2"

// SwapHeader returns the first page of a swap area of size bytes.
func SwapHeader(size int64, pageSize int) ([]byte, error) {
	pages := size / int64(pageSize)
	if pages < 10 {
		return nil, fmt.Errorf("%d bytes are too few for swap; it needs at least 10 pages", size)
	}
	page := make([]byte, pageSize)
	binary.NativeEndian.PutUint32(page[1024:], 1) // the version
	binary.NativeEndian.PutUint32(page[1028:], uint32(min(pages, 1<<32)-1))
	copy(page[pageSize-len(swapMagic):], swapMagic)
	return page, nil
}
