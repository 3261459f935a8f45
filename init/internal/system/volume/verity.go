package volume

import (
	"errors"
	"fmt"
	"io"
	"strings"
)

// HashTree describes a tree that `veritysetup format` made. Nothing in it needs
// to be trusted: with a wrong field, no block matches the root hash.
type HashTree struct {
	Format                       int64
	Algorithm                    string
	DataBlockSize, HashBlockSize int64
	DataBlocks                   int64
	// Start is the tree's first block on its device.
	Start int64
	Salt  []byte
}

// ReadHashTree reads the header at offset.
func ReadHashTree(disk io.ReaderAt, offset int64) (HashTree, error) {
	const headerSize, maxSalt = 512, 256
	b, err := read(disk, offset, headerSize)
	if err != nil {
		return HashTree{}, err
	}
	if !b.has(0, "verity\x00\x00") {
		return HashTree{}, errors.New("there is no verity header there; make one with veritysetup format")
	}
	tree := HashTree{
		Format:        b.u32(12),
		Algorithm:     b.text(32, 32),
		DataBlockSize: b.u32(64),
		HashBlockSize: b.u32(68),
		DataBlocks:    b.u64(72),
	}
	version := b.u32(8)
	saltSize := b.u16(80)
	if version != 1 || saltSize > maxSalt || !tree.valid() {
		return HashTree{}, errors.New("the verity header is damaged, or of an unknown version")
	}
	tree.Salt = b[88 : 88+saltSize]
	tree.Start = (offset + headerSize + tree.HashBlockSize - 1) / tree.HashBlockSize
	return tree, nil
}

// valid reports whether the fields are within what dm-verity accepts.
func (t HashTree) valid() bool {
	validSize := func(size int64) bool { return size >= 512 && size <= 1<<19 && size&(size-1) == 0 }
	validName := t.Algorithm != "" && strings.Trim(t.Algorithm, "abcdefghijklmnopqrstuvwxyz0123456789-_") == ""
	validCount := t.DataBlocks >= 1 && t.DataBlocks < 1<<43
	return t.Format <= 1 && validSize(t.DataBlockSize) && validSize(t.HashBlockSize) && validName && validCount
}

// Table returns the size in sectors and the parameters of a dm-verity target.
func (t HashTree) Table(dataDevice, hashDevice, rootHash string) (sectors int64, parameters string) {
	salt := "-"
	if len(t.Salt) > 0 {
		salt = fmt.Sprintf("%x", t.Salt)
	}
	escape := func(path string) string { return strings.ReplaceAll(strings.ReplaceAll(path, `\`, `\\`), " ", `\ `) }
	parameters = fmt.Sprintf("%d %s %s %d %d %d %d %s %s %s",
		t.Format, escape(dataDevice), escape(hashDevice), t.DataBlockSize, t.HashBlockSize,
		t.DataBlocks, t.Start, t.Algorithm, rootHash, salt)
	return t.DataBlocks * (t.DataBlockSize / 512), parameters
}
