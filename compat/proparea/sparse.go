package proparea

import (
	"errors"
	"fmt"
	"runtime/debug"
)

// The area's file is sparse. Touching a page that has no storage, even to read it,
// raises SIGBUS if the filesystem is full or the file was cut short. So a writer
// reserves each page before it uses it, and everyone touches the area under Guard.

const (
	pageSize = 4096
	// overread is how far past the end of a string a reader's vector instructions may look.
	overread = 256
)

// Reserve gives storage to length bytes of the area's file from offset on, and
// makes the file longer if it ends before them.
type Reserve func(offset, length int) error

// Guard runs f, which uses a mapped area. If that memory has gone, or holds
// what no Writer put there, it returns [ErrDamaged] and the program does not crash.
func Guard(f func()) (err error) {
	old := debug.SetPanicOnFault(true)
	defer func() {
		debug.SetPanicOnFault(old)
		if recover() != nil {
			err = ErrDamaged
		}
	}()
	f()
	return nil
}

// CreateSparse is [Create] for a file whose pages need storage before they are
// used. The area starts as incomplete; see [Writer.SetIncomplete].
func CreateSparse(mem []byte, wake func(word *uint32), reserve Reserve) (*Writer, error) {
	a, err := newArea(mem)
	if err != nil {
		return nil, err
	}
	buckets := int(indexFor(a.size()).buckets)
	if err := reserve(0, min(pageSize, len(mem))); err != nil {
		return nil, err
	}
	if err := reserve(buckets, len(mem)-buckets); err != nil {
		return nil, err
	}
	if err := a.layOut(true); err != nil {
		return nil, err
	}
	return ResumeSparse(mem, wake, reserve)
}

// ResumeSparse is [Resume] for a file whose pages need storage before they are used.
func ResumeSparse(mem []byte, wake func(word *uint32), reserve Reserve) (*Writer, error) {
	w, err := Resume(mem, wake)
	if err != nil {
		return nil, err
	}
	w.reserve = reserve
	w.reservedTo = w.free
	w.reservedFrom = w.limit
	return w, nil
}

// reserveRoom gives storage to the objects up to free, and to the index down to limit.
func (w *Writer) reserveRoom(free, limit uint32) error {
	if w.reserve == nil {
		return nil
	}
	if to := min((free+overread+pageSize-1)&^(pageSize-1), w.size()); to > w.reservedTo {
		if err := w.reserve(int(w.reservedTo), int(to-w.reservedTo)); err != nil {
			return fmt.Errorf("cannot make %s larger: %w", Path, err)
		}
		w.reservedTo = to
	}
	if from := limit &^ (pageSize - 1); from < w.reservedFrom {
		if err := w.reserve(int(from), int(w.reservedFrom-from)); err != nil {
			return fmt.Errorf("cannot make %s larger: %w", Path, err)
		}
		w.reservedFrom = from
	}
	return nil
}

// MakeRoom returns the error that Set would give for lack of room, and sets nothing.
func (w *Writer) MakeRoom(name, value string) error {
	if !w.intact() {
		return ErrDamaged
	}
	if _, exists := w.reader.Find(name); exists {
		return nil
	}
	_, _, missing := w.walk(name)
	return w.makeRoom(name, value, missing)
}

// intact reports whether both ends of the area are as the writer left them.
func (w *Writer) intact() bool {
	return w.reader.intact() && w.load(headerUsed) == w.free-headerSize
}

func (r *Reader) intact() bool {
	hasIndex := r.index.buckets != 0
	return r.load(headerMagic) == magic && (!hasIndex || r.load(r.size()-footerMagic) == indexMagic)
}

// SetIncomplete tells readers whether there are properties that the area lacks,
// and wakes those who wait for any change.
func (w *Writer) SetIncomplete(incomplete bool) {
	w.storeIncomplete(incomplete)
	w.notifyChange()
}

func (a *area) storeIncomplete(incomplete bool) {
	var word uint32
	if incomplete {
		word = 1
	}
	a.store(headerIncomplete, word)
}

// Complete reports whether a property that the area lacks is really not set. It
// is false while the writer has no room for some, and if the area was overwritten.
func (r *Reader) Complete() bool { return r.intact() && r.load(headerIncomplete) == 0 }

var (
	// ErrDamaged says that the area was cut short or overwritten.
	ErrDamaged = errors.New("cannot use the property area: it is damaged")
	// ErrFull says that there is no room for another property. Those that exist can still change.
	ErrFull = errors.New("cannot add the property: the property area is full")
)
