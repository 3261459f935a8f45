package launch

import (
	"errors"
	"fmt"
	"strings"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"
)

// step is one system call. The assembly knows this layout.
type step struct {
	number uintptr
	args   [6]uintptr
	// out, if not 0, is the address at which the call's result is stored.
	out uintptr
	// index is the step's place counted from 1, or 0 if it may fail. After a
	// failure the child sends index and errno to the parent.
	index uintptr
	errno uintptr // the assembly writes it, also for a step that may fail
}

// cloneAndWalk blocks all signals, makes the call in steps[0], which must be a
// clone, and in the parent restores the mask and returns the pid or a negated
// errno. The child makes the calls that follow and never returns. Masks[0] is
// all signals, and masks[1] is scratch space.
//
//go:noescape
func cloneAndWalk(steps *step, masks *[2]uint64, statusFD uintptr) int

// plan is the steps of one child, and the memory that they point at.
type plan struct {
	steps []step
	what  []purpose // of each step
	// feeds lists steps whose result is the first argument of the next.
	feeds []int
	// optional lists the steps whose outcome is sent to the descriptor status.
	optional []optionalStep
	status   int
	// fileVariables counts those of them that decide an entry of the environment.
	fileVariables int
	// checked has the address of each path that the parent checks.
	checked map[string]uintptr
	// The child holds bare addresses, so the memory is kept here, on the heap,
	// where Go does not move it.
	arena [][]uint64
	free  []uint64
	// With ownPages the memory is mapped instead, so that a fork can leave the heap out.
	// A step may therefore point only at what alloc has returned.
	ownPages bool
	pages    [][]byte
	err      error
}

// Plans keeps the memory of finished launches for later ones, which is most of
// what starting a service would allocate. The zero value is ready for use.
type Plans struct{ pool sync.Pool }

func (ps *Plans) get() *plan {
	if ps != nil {
		if p, ok := ps.pool.Get().(*plan); ok {
			return p
		}
	}
	return &plan{steps: make([]step, 0, 24), what: make([]purpose, 0, 24)}
}

// put takes back a plan that no child is walking.
func (ps *Plans) put(p *plan) {
	if ps == nil || p == nil || len(p.arena) == 0 {
		return
	}
	clear(p.arena[0])
	*p = plan{steps: p.steps[:0], what: p.what[:0], feeds: p.feeds[:0], arena: p.arena[:1], free: p.arena[0]}
	ps.pool.Put(p)
}

// purpose completes "cannot …".
type purpose struct{ verb, object string }

func (p purpose) failed(err error) error {
	return fmt.Errorf("cannot %s: %w", strings.TrimSpace(p.verb+" "+p.object), err)
}

// must adds a step that ends the child if it fails.
func (p *plan) must(what purpose, number uintptr, args ...uintptr) {
	s := step{number: number, index: uintptr(len(p.steps) + 1)}
	copy(s.args[:], args)
	p.steps = append(p.steps, s)
	p.what = append(p.what, what)
}

// try adds a step whose failure does not matter.
func (p *plan) try(number uintptr, args ...uintptr) {
	p.must(purpose{}, number, args...)
	p.steps[len(p.steps)-1].index = 0
}

// open adds a step that opens path for the next step's first argument.
func (p *plan) open(path string, flags int) {
	p.feeds = append(p.feeds, len(p.steps))
	cwd := unix.AT_FDCWD
	flags |= unix.O_CLOEXEC | unix.O_LARGEFILE
	p.must(purpose{"open", path}, unix.SYS_OPENAT, uintptr(cwd), p.pathText(path), uintptr(flags))
}

// write adds the steps that write text to a kernel file.
func (p *plan) write(what purpose, path, text string) {
	p.open(path, unix.O_WRONLY)
	p.must(what, unix.SYS_WRITE, 0, p.text(text), uintptr(len(text)))
}

// tryWrite is write for a file that the kernel may lack, or may refuse.
func (p *plan) tryWrite(path, text string) {
	p.open(path, unix.O_WRONLY)
	p.steps[len(p.steps)-1].index = 0
	p.try(unix.SYS_WRITE, ^uintptr(0), p.text(text), uintptr(len(text)))
}

// link fills in addresses within the steps, once they have stopped moving, and
// returns the first one.
func (p *plan) link() *step {
	steps := p.steps
	if p.ownPages {
		steps = unsafe.Slice((*step)(p.alloc(len(steps)*int(unsafe.Sizeof(step{})))), len(steps))
		copy(steps, p.steps)
	}
	for _, i := range p.feeds {
		steps[i].out = uintptr(unsafe.Pointer(&steps[i+1].args[0]))
	}
	for _, o := range p.optional {
		steps[o.sender].args[1] = uintptr(unsafe.Pointer(&steps[o.step].index))
	}
	return &steps[0]
}

// useOwnPages must come before the first step.
func (p *plan) useOwnPages() {
	p.ownPages = true
	p.free = nil
}

// freePages is for the parent, once the child has its copy.
func (p *plan) freePages() {
	for _, pages := range p.pages {
		_ = unix.Munmap(pages) // they are mapped
	}
	p.pages = nil
}

// grow returns room for at least so many words.
func (p *plan) grow(words int) []uint64 {
	if p.ownPages {
		words = max(words, 2048)
		pages, err := unix.Mmap(-1, 0, words*8, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
		if err == nil {
			p.pages = append(p.pages, pages)
			return unsafe.Slice((*uint64)(unsafe.Pointer(&pages[0])), words)
		}
		p.err = fmt.Errorf("cannot make a process: %w", err)
	}
	room := make([]uint64, max(words, 64))
	p.arena = append(p.arena, room)
	return room
}

// alloc returns zeroed, aligned memory that lives as long as the plan.
func (p *plan) alloc(size int) unsafe.Pointer {
	words := (size + 7) / 8
	if words > len(p.free) {
		p.free = p.grow(words)
	}
	mem := unsafe.Pointer(&p.free[0])
	p.free = p.free[words:]
	return mem
}

// text returns the address of s as a C string, with room to spare after it.
func (p *plan) text(s string) uintptr { return p.padded(s, 1) }

// checkText fails the plan if s cannot be a C string. It does not repeat s, which may be secret.
func (p *plan) checkText(s string) {
	if strings.IndexByte(s, 0) >= 0 && p.err == nil {
		p.err = errors.New("an argument, a variable or a path holds a NUL byte")
	}
}

func (p *plan) padded(s string, zeros int) uintptr {
	p.checkText(s)
	mem := p.alloc(len(s) + zeros)
	copy(unsafe.Slice((*byte)(mem), len(s)), s)
	return uintptr(mem)
}

// store returns the address of a copy of values.
func store[T uint32 | uint64 | uintptr](p *plan, values ...T) uintptr {
	mem := p.alloc(max(len(values), 1) * int(unsafe.Sizeof(T(0))))
	copy(unsafe.Slice((*T)(mem), len(values)), values)
	return uintptr(mem)
}
