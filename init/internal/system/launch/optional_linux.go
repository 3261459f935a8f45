package launch

import (
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/quick"
)

// Some steps may fail without ending the child. After each of them, the child sends its parent
// the errno, or 0. A file that did not open must not be named in the environment. So those
// variables come last in envp, and the child reads that part from its parent after the opens.

// optionalStep is a step whose outcome the parent learns.
type optionalStep struct {
	what purpose
	// step is its place in the plan, and sender that of the write which sends its outcome.
	step, sender int
	// variable is the address of the entry of the environment that depends on it, or 0.
	variable uintptr
}

// sendOutcome adds the step that tells the parent how an earlier step went.
func (p *plan) sendOutcome(what purpose, step int) {
	p.optional = append(p.optional, optionalStep{what: what, step: step, sender: len(p.steps)})
	p.must(what, unix.SYS_WRITE, uintptr(p.status), 0, unsafe.Sizeof(statusMessage{}))
}

// may adds a step whose failure is reported, and does not end the child.
func (p *plan) may(what purpose, number uintptr, args ...uintptr) {
	p.try(number, args...)
	p.sendOutcome(what, len(p.steps)-1)
}

// mayWrite is may for a write to a kernel file.
func (p *plan) mayWrite(what purpose, path, text string) {
	open := len(p.steps)
	p.tryWrite(path, text)
	p.sendOutcome(what, open)
	p.sendOutcome(what, open+1)
}

// mayOpen opens a file as the descriptor place, which is otherwise closed by the exec.
func (p *plan) mayOpen(proc *system.Process, place int, flags int) {
	f := proc.Files[place]
	open := len(p.steps)
	p.open(f.Path, flags)
	p.steps[open].index = 0
	p.try(unix.SYS_DUP3, ^uintptr(0), uintptr(place), 0)
	p.try(unix.SYS_FCNTL, uintptr(place), unix.F_SETFL, 0)
	p.sendOutcome(purpose{"open", f.Path}, open)
	if slices.Contains(proc.Env, f.Variable) {
		p.optional[len(p.optional)-1].variable = p.text(f.Variable)
		p.fileVariables++
	}
}

// namesFile reports whether an entry of the environment is for a file that may fail to open.
func namesFile(proc *system.Process, entry string) bool {
	return entry != "" && slices.ContainsFunc(proc.Files, func(f system.File) bool { return f.Variable == entry })
}

// awaitFileVariables adds the step that reads the end of envp, which is at address, from gate.
func (p *plan) awaitFileVariables(address uintptr, gate int) {
	if p.fileVariables > 0 {
		size := uintptr(p.fileVariables) * unsafe.Sizeof(address)
		p.must(purpose{"learn which files are open", ""}, unix.SYS_READ, uintptr(gate), address, size)
	}
}

// outcomes is what the parent has learnt of a child's optional steps.
type outcomes struct {
	count   int
	failed  purpose // of the last one that failed
	skipped []error
	// refused says why the parent kept the child from a path.
	refused map[string]error
	// variables are those of the files that have opened, of the filesTried so far.
	variables  []uintptr
	filesTried int
}

// takeOutcome handles the message about the next optional step.
func (c *Child) takeOutcome(errno unix.Errno) {
	o := &c.outcomes
	step := c.plan.optional[o.count]
	o.count++
	if errno != 0 && step.what != o.failed {
		o.failed = step.what
		cause, refused := o.refused[step.what.object]
		if !refused {
			cause = errno
		}
		o.skipped = append(o.skipped, step.what.failed(cause))
	}
	if step.variable == 0 {
		return
	}
	o.filesTried++
	if errno == 0 {
		o.variables = append(o.variables, step.variable)
	}
	if o.filesTried == c.plan.fileVariables {
		tail := make([]uintptr, o.filesTried)
		copy(tail, o.variables)
		size := len(tail) * int(unsafe.Sizeof(tail[0]))
		_, _ = quick.Write(c.gate, unsafe.Slice((*byte)(unsafe.Pointer(&tail[0])), size)) // Finish sees a dead child
	}
}

// Refuse keeps the child from opening the path at that index of [system.Process.Paths].
// Call it before Release.
func (c *Child) Refuse(index int, why error) {
	if c.outcomes.refused == nil {
		c.outcomes.refused = map[string]error{}
	}
	c.outcomes.refused[c.paths[index]] = why
	c.Redirect(index, "")
}

// Skipped returns the settings that failed without ending the child.
func (c *Child) Skipped() []error { return c.outcomes.skipped }
