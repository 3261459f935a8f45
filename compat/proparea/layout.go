// Package proparea owns the layout of the shared property area, which bionic's
// readers understand. It works on memory that the caller has mapped: one
// Writer, and any number of lock-free Readers in any process.
//
// The area is a header followed by objects, which are never moved or freed:
//
//	header   bytes used, serial, magic, version, incomplete, padding to 128 bytes
//	node     name length, record, left, right, children, name NUL
//	record   serial, value[92], name NUL
//
// Nodes form a trie of name parts, in which siblings are a binary tree ordered
// by length, then bytes. Links count from the end of the header. The root node
// comes first, then the backup of the value that is being changed.
//
// The sibling trees cannot be balanced under lock-free readers, so names that
// arrive in order make them lists. Lookups therefore go through a hash index
// at the far end of the area, where bionic never looks; see index.go.
//
// Android up to 4.3 has another layout; see [FlatWriter].
package proparea

import (
	"cmp"
	"errors"
	"strings"
	"sync/atomic"
	"unsafe"
)

const (
	// Path is the file that holds the area.
	Path = "/dev/__properties__"
	// Size is the size of a new area. It holds about 29,000 properties with
	// names of 60 bytes, and a page costs memory only once it is used.
	Size = 8 << 20
)

// Offsets and sizes in bytes. In this package an offset counts from the start
// of the area, unlike a stored link.
const (
	headerUsed    = 0
	headerSerial  = 4
	headerMagic   = 8
	headerVersion = 12
	// Bionic leaves this word unused; see [Reader.Complete].
	headerIncomplete = 16
	headerSize       = 128

	nodeRecord   = 4
	nodeLeft     = 8
	nodeRight    = 12
	nodeChildren = 16
	nodeName     = 20

	valueSize   = 92
	recordValue = 4
	recordLong  = recordValue + 56 // distance from the record to a long value
	recordName  = recordValue + valueSize

	rootNode    = headerSize
	backupValue = rootNode + nodeName
	firstObject = backupValue + valueSize

	maxSize = 1 << 30 // keeps sums of offsets within 32 bits
)

const (
	magic   = 0x504f5250
	version = 0xfc6ed0ab

	// A record's serial holds the length of its value in the top byte.
	serialDirty = 1
	serialLong  = 1 << 16
	serialCount = 1<<24 - 1
)

// area is the mapped memory. What can change is read and written as atomic
// words. Names and long values never change once a link to them is stored.
type area struct {
	mem   []byte
	words []uint32
}

func newArea(mem []byte) (area, error) {
	if len(mem) < firstObject || len(mem) > maxSize {
		return area{}, errors.New("cannot use the property area: its size is not between 240 bytes and 1 GiB")
	}
	start := unsafe.Pointer(unsafe.SliceData(mem))
	if uintptr(start)%4 != 0 {
		return area{}, errors.New("cannot use the property area: its memory is not aligned")
	}
	return area{mem: mem[:len(mem)&^3], words: unsafe.Slice((*uint32)(start), len(mem)/4)}, nil
}

func (a *area) size() uint32              { return uint32(len(a.mem)) }
func (a *area) word(at uint32) *uint32    { return &a.words[at/4] }
func (a *area) load(at uint32) uint32     { return atomic.LoadUint32(a.word(at)) }
func (a *area) store(at, value uint32)    { atomic.StoreUint32(a.word(at), value) }
func (a *area) link(at, object uint32)    { a.store(at, object-headerSize) }
func (a *area) fits(at, size uint32) bool { return at%4 == 0 && at <= a.size() && size <= a.size()-at }

// text returns immutable bytes of the area without a copy. It must not outlive the mapping.
func (a *area) text(at, size uint32) string {
	return unsafe.String(unsafe.SliceData(a.mem[at:]), size)
}

// follow returns the object that a field of node links to, or 0 if there is
// none or the link is damaged. An object is always at a higher offset than
// the node that links to it. Checking that makes every walk end.
func (a *area) follow(node, field, size uint32) uint32 {
	if object := a.load(node+field) + headerSize; object > node && a.fits(object, size) {
		return object
	}
	return 0
}

func (a *area) followNode(node, field uint32) uint32 {
	next := a.follow(node, field, nodeName)
	if next == 0 || !a.fits(next+nodeName, a.load(next)) {
		return 0
	}
	return next
}

// compare orders a part of a name against the part that a node holds.
func (a *area) compare(part string, node uint32) int {
	size := a.load(node)
	if order := cmp.Compare(len(part), int(size)); order != 0 {
		return order
	}
	return strings.Compare(part, a.text(node+nodeName, size))
}

func align(size int) uint32 { return uint32(size+3) &^ 3 }
