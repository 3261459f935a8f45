package proparea

import (
	"bytes"
	"encoding/binary"
	"errors"
	"iter"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
)

// Reader reads an area, and is safe for concurrent use. It never writes, so the
// mapping may be read-only. What is damaged reads as missing.
type Reader struct {
	area
	index index
}

// Open returns a reader of mem, which should be the whole file.
func Open(mem []byte) (*Reader, error) {
	a, err := newArea(mem)
	if err != nil {
		return nil, err
	}
	if a.load(headerMagic) != magic || a.load(headerVersion) != version {
		return nil, errors.New("cannot use the property area: its magic number or version is unknown")
	}
	if a.load(headerUsed) > a.size()-headerSize {
		return nil, errors.New("cannot use the property area: it is cut short")
	}
	r := &Reader{area: a}
	if a.load(a.size()-footerMagic) == indexMagic {
		r.index = indexFor(a.size())
	}
	return r, nil
}

// Serial returns the word that changes after every Set, for futex waits.
// Read it atomically.
func (r *Reader) Serial() *uint32 { return r.word(headerSerial) }

// Get returns the value of a property, and whether it is set.
func (r *Reader) Get(name string) (string, bool) {
	record, ok := r.Find(name)
	return record.Value(), ok
}

// Find returns the record of a property. It takes constant time in an area
// that a Writer made. In one that Android made it walks the trie, at worst
// past every sibling of each part of the name.
func (r *Reader) Find(name string) (Record, bool) {
	at := r.find(name)
	if at == 0 {
		return Record{}, false
	}
	return Record{r, at}, true
}

func (r *Reader) find(name string) uint32 {
	if len(name) > propwire.MaxString {
		return 0
	}
	if r.index.buckets != 0 {
		return r.findIndexed(name)
	}
	return r.findInTrie(name)
}

func (r *Reader) findInTrie(name string) uint32 {
	node := uint32(rootNode)
	for part := range strings.SplitSeq(name, ".") {
		for field := uint32(nodeChildren); field != 0; field = side(r.compare(part, node)) {
			node = r.followNode(node, field)
			if node == 0 {
				return 0
			}
		}
	}
	return r.follow(node, nodeRecord, recordName)
}

// side returns the link to follow after a comparison, and 0 after a match.
func side(order int) uint32 {
	switch {
	case order < 0:
		return nodeLeft
	case order > 0:
		return nodeRight
	}
	return 0
}

// All yields every name and value, in bionic's order: part by part, shorter
// parts first. A property that is added meanwhile may be missed.
func (r *Reader) All() iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		// Damaged links may share subtrees, and so multiply the paths to them.
		budget := r.size() / nodeName
		var pending []uint32
		descend := func(node uint32) {
			for ; node != 0 && budget > 0; node = r.followNode(node, nodeLeft) {
				budget--
				pending = append(pending, node)
			}
		}
		descend(rootNode)
		for len(pending) > 0 {
			node := pending[len(pending)-1]
			pending = pending[:len(pending)-1]
			if at := r.follow(node, nodeRecord, recordName); at != 0 {
				if !yield(r.cString(at+recordName), Record{r, at}.Value()) {
					return
				}
			}
			descend(r.followNode(node, nodeRight))
			descend(r.followNode(node, nodeChildren))
		}
	}
}

// cString copies the immutable, NUL-terminated string at an offset, or returns "" if it has no end.
func (r *Reader) cString(at uint32) string {
	rest := r.mem[at:min(at+propwire.MaxString+1, r.size())]
	return string(rest[:max(bytes.IndexByte(rest, 0), 0)])
}

// Record is one property. It stays valid for as long as the area is mapped,
// so it can be kept to skip the lookup.
type Record struct {
	reader *Reader
	at     uint32
}

// Serial returns the word that changes with every Set of the property, for
// futex waits. Read it atomically.
func (rec Record) Serial() *uint32 { return rec.reader.word(rec.at) }

// Value returns the current value, and "" for the zero Record. It never waits
// for the writer, and never returns a mix of two values.
func (rec Record) Value() string {
	r := rec.reader
	if r == nil {
		return ""
	}
	var buf [valueSize]byte
	for {
		serial := r.load(rec.at)
		if rec.isLong(serial) {
			if distance := r.load(rec.at + recordLong); distance < r.size()-rec.at {
				return r.cString(rec.at + distance)
			}
			return ""
		}
		from := rec.at + recordValue
		if serial&serialDirty != 0 {
			from = backupValue
		}
		size := min(serial>>24, propwire.MaxValue)
		for i := uint32(0); i < size; i += 4 {
			binary.NativeEndian.PutUint32(buf[i:], r.load(from+i))
		}
		if r.load(rec.at) == serial {
			return string(buf[:size])
		}
	}
}

// isLong looks at the name too, because Android's writer lets the count of
// changes run into the flag.
func (rec Record) isLong(serial uint32) bool {
	return serial&serialLong != 0 && bytes.HasPrefix(rec.reader.mem[rec.at+recordName:], []byte("ro."))
}
