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
	tree := HashTree{Format: b.u32(12), Algorithm: b.text(32, 32), DataBlockSize: b.u32(64), HashBlockSize: b.u32(68), DataBlocks: b.u64(72)}
	sane := func(size int64) bool { return size >= 512 && size <= 1<<19 && size&(size-1) == 0 }
	if b.u32(8) != 1 || tree.Format > 1 || !sane(tree.DataBlockSize) || !sane(tree.HashBlockSize) || b.u16(80) > maxSalt ||
		tree.DataBlocks < 1 || tree.DataBlocks >= 1<<43 ||
		tree.Algorithm == "" || strings.Trim(tree.Algorithm, "abcdefghijklmnopqrstuvwxyz0123456789-_") != "" {
		return HashTree{}, errors.New("the verity header is damaged, or of an unknown version")
	}
	tree.Salt = b[88 : 88+b.u16(80)]
	tree.Start = (offset + headerSize + tree.HashBlockSize - 1) / tree.HashBlockSize
	return tree, nil
}

// Table returns the size in sectors and the parameters of a dm-verity target.
func (t HashTree) Table(dataDevice, hashDevice, rootHash string) (sectors int64, parameters string) {
	salt := "-"
	if len(t.Salt) > 0 {
		salt = fmt.Sprintf("%x", t.Salt)
	}
	escape := func(path string) string { return strings.ReplaceAll(strings.ReplaceAll(path, `\`, `\\`), " ", `\ `) }
	return t.DataBlocks * (t.DataBlockSize / 512), fmt.Sprintf("%d %s %s %d %d %d %d %s %s %s",
		t.Format, escape(dataDevice), escape(hashDevice), t.DataBlockSize, t.HashBlockSize, t.DataBlocks, t.Start, t.Algorithm, rootHash, salt)
}
