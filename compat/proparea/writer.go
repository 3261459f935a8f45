package proparea

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
)

// longNotice is what a reader from before Android 8 gets for a long value.
const longNotice = "Too long: use __system_property_read_callback()"

// Writer changes an area. There must be only one, used by one goroutine at a time.
type Writer struct {
	area
	index  index
	reader *Reader
	wake   func(word *uint32)

	free, limit uint32 // the room between the objects and the index
	cursors     [8]cursor

	// With reserve set, the file has storage up to reservedTo, and from reservedFrom on.
	reserve                  Reserve
	reservedTo, reservedFrom uint32
}

// A cursor marks where the last search at one depth of the trie ended. Names
// that arrive in order resume there, and need not walk the list they have made.
type cursor struct {
	parent, node uint32
	// The subtree of node holds the parts between those of these nodes; 0 is no bound.
	after, before uint32
}

// Create lays out an empty area in mem. wake, which may be nil, wakes the futex
// waiters of a word.
func Create(mem []byte, wake func(word *uint32)) (*Writer, error) {
	a, err := newArea(mem)
	if err != nil {
		return nil, err
	}
	if err := a.layOut(false); err != nil {
		return nil, err
	}
	return Resume(mem, wake)
}

func (a *area) layOut(incomplete bool) error {
	x := indexFor(a.size())
	if x.buckets < firstObject {
		return errors.New("cannot create the property area: its memory is too small")
	}
	clear(a.mem[:firstObject])
	clear(a.mem[x.buckets:])
	a.store(a.size()-footerNewest, x.buckets)
	a.store(a.size()-footerMagic, indexMagic)
	a.store(headerUsed, firstObject-headerSize)
	a.storeIncomplete(incomplete)
	a.store(headerVersion, version)
	a.store(headerMagic, magic)
	return nil
}

// Resume takes over an area that Create made, as init does after a re-exec.
func Resume(mem []byte, wake func(word *uint32)) (*Writer, error) {
	r, err := Open(mem)
	if err != nil {
		return nil, err
	}
	if wake == nil {
		wake = func(*uint32) {}
	}
	w := &Writer{area: r.area, index: r.index, reader: r, wake: wake}
	w.free = w.load(headerUsed) + headerSize
	w.limit = w.load(w.size() - footerNewest)
	if w.free < firstObject || w.free > w.limit || w.limit > w.index.buckets || (w.free|w.limit)%4 != 0 {
		return nil, ErrDamaged
	}
	return w, nil
}

// Reader returns a reader of the same area.
func (w *Writer) Reader() *Reader { return w.reader }

// Set adds or changes a property and wakes its waiters, even if the value is
// the same. A bad name or value gives a *propwire.Error. That "ro." is set once
// is for the caller to enforce, but only a new property can take a value longer
// than propwire.MaxValue, and it then keeps it. An error changes no property.
//
// A change takes constant time. Adding a name walks the trie: at worst past
// every sibling of each of its parts, though not for names that come in order.
func (w *Writer) Set(name, value string) error {
	if err := propwire.CheckValue(name, value); err != nil {
		return err
	}
	if !w.intact() {
		return ErrDamaged
	}
	var err error
	if record, ok := w.reader.Find(name); ok {
		err = w.change(record, name, value)
	} else {
		err = w.add(name, value)
	}
	if err != nil {
		return err
	}
	w.notifyChange()
	return nil
}

// notifyChange wakes the readers that wait for a change of any property.
func (w *Writer) notifyChange() {
	w.store(headerSerial, w.load(headerSerial)+1)
	w.wake(w.word(headerSerial))
}

func (w *Writer) change(record Record, name, value string) error {
	serial := w.load(record.at)
	if len(value) > propwire.MaxValue || record.isLong(serial) {
		message := fmt.Sprintf("cannot set %.80q: it is read-only and already set", name)
		return &propwire.Error{Code: propwire.ReadOnly, Message: message}
	}
	// While the serial is dirty, readers take the old value from the backup.
	for i := uint32(0); i <= min(serial>>24, propwire.MaxValue); i += 4 {
		w.store(backupValue+i, w.load(record.at+recordValue+i))
	}
	serial |= serialDirty
	w.store(record.at, serial)
	w.storeValue(record.at, value)
	count := serial + 1
	count += count & serialLong // the count skips the flag
	w.store(record.at, uint32(len(value))<<24|count&serialCount)
	w.wake(w.word(record.at))
	return nil
}

func (w *Writer) storeValue(record uint32, value string) {
	var buf [valueSize]byte
	copy(buf[:], value)
	for i := 0; i <= len(value); i += 4 {
		w.store(record+recordValue+uint32(i), binary.NativeEndian.Uint32(buf[i:]))
	}
}

func (w *Writer) add(name, value string) error {
	if err := propwire.CheckName(name); err != nil {
		return err
	}
	node, field, missing := w.walk(name)
	if w.load(node+field) != 0 {
		return ErrDamaged
	}
	if err := w.makeRoom(name, value, missing); err != nil {
		return err
	}
	for part, rest := cutPart(missing); part != ""; part, rest = cutPart(rest) {
		child := w.allocate(nodeName, part)
		w.store(child, uint32(len(part)))
		w.link(node+field, child)
		node, field = child, nodeChildren
	}
	record := w.allocate(recordName, name)
	var flags uint32
	if len(value) > propwire.MaxValue {
		longValue := w.allocate(0, value)
		w.store(record+recordLong, longValue-record)
		value, flags = longNotice, serialLong
	}
	w.storeValue(record, value)
	w.store(record, uint32(len(value))<<24|flags)
	// The index goes first, so that a name that All has yielded can be found.
	w.addToIndex(name, record)
	w.link(node+nodeRecord, record)
	return nil
}

// makeRoom measures a new property, whose parts in missing have no node yet.
// Measuring first keeps a refused name from using up what room is left.
func (w *Writer) makeRoom(name, value, missing string) error {
	need := align(recordName + len(name) + 1)
	if len(value) > propwire.MaxValue {
		need += align(len(value) + 1)
	}
	for part, rest := cutPart(missing); part != ""; part, rest = cutPart(rest) {
		need += align(nodeName + len(part) + 1)
	}
	if need+entrySize > w.limit-w.free {
		return ErrFull
	}
	return w.reserveRoom(w.free+need, w.limit-entrySize)
}

// cutPart splits off the first part of a valid name. An iterator would allocate in a build without inlining.
func cutPart(name string) (part, rest string) {
	part, rest, _ = strings.Cut(name, ".")
	return part, rest
}

// walk follows name as far as the trie has it. It returns the last node, its
// field that is to link to what comes next, and the parts that have no node yet.
func (w *Writer) walk(name string) (node, field uint32, missing string) {
	node = rootNode
	for depth := 0; name != ""; depth++ {
		part, rest, _ := strings.Cut(name, ".")
		c := &w.cursors[depth%len(w.cursors)]
		if c.parent != node || !w.inSubtree(part, c) {
			first := w.followNode(node, nodeChildren)
			if first == 0 {
				return node, nodeChildren, name
			}
			*c = cursor{parent: node, node: first}
		}
		for {
			field = side(w.compare(part, c.node))
			if field == 0 {
				break
			}
			next := w.followNode(c.node, field)
			switch {
			case next == 0:
				return c.node, field, name
			case field == nodeLeft:
				c.before = c.node
			default:
				c.after = c.node
			}
			c.node = next
		}
		node, name = c.node, rest
	}
	return node, nodeRecord, ""
}

// inSubtree reports whether a search for part can start at the cursor.
func (w *Writer) inSubtree(part string, c *cursor) bool {
	if c.after != 0 && w.compare(part, c.after) <= 0 {
		return false
	}
	return c.before == 0 || w.compare(part, c.before) < 0
}

// allocate returns a new object: head bytes of zeros, then text and a NUL.
func (w *Writer) allocate(head int, text string) uint32 {
	at := w.free
	w.free += align(head + len(text) + 1)
	clear(w.mem[at:w.free])
	copy(w.mem[at+uint32(head):], text)
	w.store(headerUsed, w.free-headerSize)
	return at
}
