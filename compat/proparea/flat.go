package proparea

import (
	"encoding/binary"
	"errors"

	"github.com/moonrise-init/moonrise/compat/propwire"
)

// The flat area is the only layout that bionic reads up to Android 4.3:
//
//	header     count, serial, magic, version, padding to 32 bytes
//	contents   a word for each record: the name's length in the top byte, and the record's offset
//	record     name[32], serial, value[92]
//
// Readers keep pointers to records, so a name never moves.
const (
	// TriePath is the file that holds the trie while [Path] holds a flat area.
	TriePath = Path + ".trie"
	// FlatCapacity is how many properties a flat area holds. Android's init stops at 247,
	// but its C library has no limit. Its watchprops exits at 1024.
	FlatCapacity = 1023
	// FlatSize is the size of a flat area.
	FlatSize = flatRecords + FlatCapacity*flatRecordSize
	// FlatMaxName is the length of the longest name in a flat area.
	FlatMaxName = flatSerial - 1

	flatVersion    = 0x45434f76
	flatCount      = 0
	flatContents   = 32
	flatRecords    = 4224
	flatSerial     = 32 // from the start of a record
	flatValue      = 36
	flatRecordSize = flatValue + valueSize
)

// ErrTooLong says that a name or a value does not fit in a record of the flat area.
var ErrTooLong = errors.New("cannot add the property: the flat area takes names up to 31 bytes and values up to 91")

// IsFlat reports whether mem starts as a flat area does.
func IsFlat(mem []byte) bool {
	a, err := newArea(mem)
	return err == nil && a.isFlat()
}

func (a *area) isFlat() bool {
	return a.load(headerMagic) == magic && a.load(headerVersion) == flatVersion
}

// FlatWriter changes a flat area. There must be only one, used by one goroutine at a time.
type FlatWriter struct {
	area
	wake  func(word *uint32)
	slots map[string]int // the index of each name's record
}

// WriteFlat makes mem a flat area whose records are names, in that order, with the values that get returns.
// It leaves alone what is right already. So it also takes over or repairs an area that programs are reading.
// wake, which may be nil, wakes the futex waiters of a word.
func WriteFlat(mem []byte, wake func(word *uint32), names []string, get func(string) string) (*FlatWriter, error) {
	a, err := newArea(mem)
	if err != nil {
		return nil, err
	}
	if len(mem) < FlatSize {
		return nil, errors.New("cannot create the flat property area: its memory is too small")
	}
	if wake == nil {
		wake = func(*uint32) {}
	}
	w := &FlatWriter{area: a, wake: wake, slots: map[string]int{}}
	for _, name := range names {
		if err := w.add(name, get(name)); err != nil {
			return nil, err
		}
	}
	w.store(headerVersion, flatVersion)
	w.store(headerMagic, magic)
	w.notifyChange()
	return w, nil
}

// Has reports whether a property has a record. It does not read the area.
func (w *FlatWriter) Has(name string) bool {
	_, ok := w.slots[name]
	return ok
}

// Set adds or changes a property and wakes its waiters, even if the value is the same.
// It returns [ErrTooLong], [ErrFull] or [ErrDamaged], and then changes nothing.
func (w *FlatWriter) Set(name, value string) error {
	if !w.intact() {
		return ErrDamaged
	}
	if len(value) > propwire.MaxValue {
		return ErrTooLong
	}
	if slot, ok := w.slots[name]; ok {
		w.change(flatRecord(slot), value)
	} else if err := w.add(name, value); err != nil {
		return err
	}
	w.notifyChange()
	return nil
}

// intact checks the header and the last record, which reads as zeros if the file was cut and made long again.
func (w *FlatWriter) intact() bool {
	_ = w.load(FlatSize - 4) // faults if the file is too short
	count := len(w.slots)
	if !w.isFlat() || w.load(flatCount) != uint32(count) {
		return false
	}
	return count == 0 || w.load(flatRecord(count-1)) != 0
}

func flatRecord(slot int) uint32 { return flatRecords + uint32(slot)*flatRecordSize }

// add writes a record, which readers see after notifyChange.
func (w *FlatWriter) add(name, value string) error {
	if len(name) > FlatMaxName || len(value) > propwire.MaxValue {
		return ErrTooLong
	}
	slot := len(w.slots)
	if slot == FlatCapacity {
		return ErrFull
	}
	record := flatRecord(slot)
	w.storeText(record, name)
	if !w.holds(record, value) {
		w.change(record, value)
	}
	w.store(flatContents+4*uint32(slot), uint32(len(name))<<24|record)
	w.slots[name] = slot
	return nil
}

func (w *FlatWriter) holds(record uint32, value string) bool {
	serial := w.load(record + flatSerial)
	size := uint32(len(value))
	return serial&serialDirty == 0 && serial>>24 == size && w.text(record+flatValue, size+1) == value+"\x00"
}

// change stores a value. While the serial is dirty, readers sleep on it.
func (w *FlatWriter) change(record uint32, value string) {
	at := record + flatSerial
	serial := w.load(at) | serialDirty
	w.store(at, serial)
	w.storeText(record+flatValue, value)
	w.store(at, uint32(len(value))<<24|(serial+1)&serialCount)
	w.wake(w.word(at))
}

// storeText stores text and a NUL as whole words.
func (w *FlatWriter) storeText(at uint32, text string) {
	var buf [valueSize]byte
	copy(buf[:], text)
	for i := 0; i <= len(text); i += 4 {
		w.store(at+uint32(i), binary.NativeEndian.Uint32(buf[i:]))
	}
}

// notifyChange shows new records, and wakes the readers that wait for a change of any property.
func (w *FlatWriter) notifyChange() {
	w.store(flatCount, uint32(len(w.slots)))
	w.store(headerSerial, w.load(headerSerial)+1)
	w.wake(w.word(headerSerial))
}
