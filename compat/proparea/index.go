package proparea

import "math/bits"

// The index is a hash table that grows down from the end of the area:
//
//	… entry 2, entry 1, buckets, offset of the newest entry, indexMagic
//
// An entry is a hash, the offset of a record, and the offset of the next,
// older entry of its bucket. Running clients of other versions read the index
// too, so a change to it or to hash needs a new magic. Without a magic that it
// knows, a reader walks the trie.
const (
	indexMagic = 0x3178726d

	footerNewest = 8 // distances from the end of the area
	footerMagic  = 4

	entryRecord = 4
	entryNext   = 8
	entrySize   = 12
)

type index struct {
	buckets uint32 // offset of the first; 0 if the area has no index
	mask    uint32
}

// indexFor gives an area one bucket for each KiB, rounded down to a power of two.
func indexFor(size uint32) index {
	count := uint32(1) << bits.Len32(size>>11)
	return index{buckets: size - footerNewest - 4*count, mask: count - 1}
}

func (x index) bucket(hash uint32) uint32 { return x.buckets + 4*(hash&x.mask) }

// hash mixes eight bytes at a time, the same in every process and on every machine.
func hash(name string) uint32 {
	h := uint64(len(name))
	mix := func(chunk uint64) {
		h = (h ^ chunk) * 0x9e3779b97f4a7c15
		h ^= h >> 32
	}
	for ; len(name) >= 8; name = name[8:] {
		mix(uint64(name[0]) | uint64(name[1])<<8 | uint64(name[2])<<16 | uint64(name[3])<<24 |
			uint64(name[4])<<32 | uint64(name[5])<<40 | uint64(name[6])<<48 | uint64(name[7])<<56)
	}
	var tail uint64
	for i := range len(name) {
		tail = tail<<8 | uint64(name[i])
	}
	mix(tail)
	mix(0)
	return uint32(h)
}

func (r *Reader) findIndexed(name string) uint32 {
	h := hash(name)
	var previous uint32
	entry := r.load(r.index.bucket(h))
	// Older entries are at higher offsets, so a link to a lower one is damaged.
	for entry > previous && r.fits(entry, entrySize) {
		if r.load(entry) == h {
			record := r.load(entry + entryRecord)
			if r.hasName(record, name) {
				return record
			}
		}
		previous = entry
		entry = r.load(entry + entryNext)
	}
	return 0
}

// hasName reports whether record is inside the area and holds this name.
func (r *Reader) hasName(record uint32, name string) bool {
	size := uint32(len(name))
	if !r.fits(record, recordName+size+1) {
		return false
	}
	start := record + recordName
	return r.text(start, size) == name && r.mem[start+size] == 0
}

func (w *Writer) addToIndex(name string, record uint32) {
	h := hash(name)
	bucket := w.index.bucket(h)
	w.limit -= entrySize
	w.store(w.limit, h)
	w.store(w.limit+entryRecord, record)
	w.store(w.limit+entryNext, w.load(bucket))
	w.store(w.size()-footerNewest, w.limit)
	w.store(bucket, w.limit)
}
