package report

import (
	"path"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
)

// maxAwaited bounds the answers that are awaited at once.
const maxAwaited = 64

// outside follows chains through the disk and the kernel, which carry no cause.
type outside struct {
	// awaited holds the commands that the kernel is expected to answer.
	awaited map[string]request
	// stored are the latest persistent values, as a ring.
	stored     [8]storedValue
	nextStored int
	// followed are the paths that scripts watch.
	followed []string
}

type request struct {
	chain Chain
	time  time.Duration
}

type storedValue struct{ name, value string }

const hangup = "SIGHUP"

// noteCommand remembers a command that asks for a uevent or for a SIGHUP to init.
func (r *Reporter) noteCommand(pos source.Pos, argv []string) {
	const maxPath = 4096
	r.noteWrite(pos, argv)
	for _, word := range argv {
		if len(word) > maxPath {
			continue // it names no device, and would be kept
		}
		if dir, _, ok := strings.Cut(word, "/uevent"); ok {
			r.await("uevent of "+path.Base(dir), pos)
		} else if strings.Contains(word, "HUP") {
			r.await(hangup, pos)
		}
	}
}

func (r *Reporter) await(answer string, pos source.Pos) {
	if len(r.awaited) >= maxAwaited {
		clear(r.awaited)
	}
	r.awaited[answer] = request{r.Chain.Via(pos, answer), r.now()}
}

func (r *Reporter) answered(answer string) Chain {
	asked, ok := r.awaited[answer]
	if !ok {
		return Chain{}
	}
	delete(r.awaited, answer)
	return asked.chain.AfterRun(r.now()-asked.time, false)
}

// UeventChain returns the chain of the command that has just written to a device's
// uevent file. A link may have led there, so only the device's own name is compared.
func (r *Reporter) UeventChain(devpath string) Chain {
	if len(r.awaited) == 0 {
		return Chain{}
	}
	return r.answered("uevent of " + path.Base(devpath))
}

// HangupChain returns the chain of the command that has just sent a SIGHUP.
func (r *Reporter) HangupChain() Chain { return r.answered(hangup) }

// Stored adds a write to the persistent store to the current chain. A value that
// comes back is a sign of a loop, and one that wears the disk. A countdown has none.
func (r *Reporter) Stored(name, value string) {
	written := storedValue{name, value}
	if slices.Contains(r.stored[:], written) {
		r.Chain.pending = max(r.Chain.pending, repeatedWriteSteps)
	}
	r.stored[r.nextStored] = written
	r.nextStored = (r.nextStored + 1) % len(r.stored)
}
