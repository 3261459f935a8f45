package script

import (
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/luart"
)

const (
	// The engine keeps an event's name while it waits, and exports and grants
	// forever. Lua's memory budget does not count them.
	maxEventName = 256
	maxKept      = 1 << 20
)

// thread is a task of the loop as Lua sees it.
type thread struct {
	*Runtime
	task *loop.Task
	// spawned is set for a task or timer, of which there may be thousands.
	spawned bool
}

// resume is called after each wait. It translates the errors that must end a
// call into those of luart.
func (th *thread) resume(err error) error {
	if th.spawned {
		th.turns.wait(th.Loop, th.task)
	}
	switch {
	case th.task.Cancelled():
		return luart.ErrCancelled
	case errors.Is(err, action.ErrOverflow):
		return fmt.Errorf("%w: %w", luart.ErrFlood, err)
	}
	return err
}

// Command implements [luart.Thread].
func (th *thread) Command(pos luart.Pos, argv []string) (bool, error) {
	return th.run(th.line(pos, argv, nil))
}

func (th *thread) run(line keyword.Line) (waited bool, err error) {
	if err := th.checkSize(line.Words); err != nil {
		return false, err
	}
	waits := th.task.Waits
	err = th.World.Command(th.task, line)
	if th.task.Waits > waits {
		th.visit(line.Pos, line.Words[0])
	}
	_ = th.task.Yield() // one command, then a look for events; resume sees a cancellation
	return th.task.Waits > waits, th.resume(err)
}

// visit tells the loop detection about a command that has waited. A wait renews
// the script's budget, so the budget cannot end a loop around that command.
func (th *thread) visit(pos source.Pos, command string) {
	_ = th.task.Visit(report.Place{Kind: report.AtCommand, Pos: pos, Name: command}) // resume sees a cancellation
}

// checkSize refuses a command that would make the engine keep too much memory.
func (r *Runtime) checkSize(argv []string) error {
	if len(argv) < 2 {
		return nil
	}
	switch argv[0] {
	case "trigger":
		if len(argv[1]) > maxEventName {
			return fmt.Errorf("%w: an event's name is over %d bytes; use a shorter name", luart.ErrFlood, maxEventName)
		}
	case "export", "allow_prop", "allow_ctl":
		key := strings.Join(argv, " ")
		size := len(key) + 64*len(argv)
		if argv[0] == "export" {
			key = argv[1] // a new value replaces the old
		}
		if r.keptBytes+size-r.kept[key] > maxKept {
			return fmt.Errorf("%w: exports and grants would pass %d MiB", luart.ErrFlood, maxKept>>20)
		}
		if r.kept == nil {
			r.kept = map[string]int{}
		}
		r.keptBytes += size - r.kept[key]
		r.kept[key] = size
	}
	return nil
}

// Waits implements [luart.WaitCounter].
func (th *thread) Waits() int { return th.task.Waits }

// Sleep implements [luart.Thread].
func (th *thread) Sleep(d time.Duration) error { return th.resume(th.task.Sleep(d)) }

// Yield implements [luart.Thread].
func (th *thread) Yield() error {
	th.limitHeapBriefly()
	return th.resume(th.task.Yield())
}

// Declare implements [luart.Thread].
func (th *thread) Declare(s *luart.Service) error { return th.World.Declare(th.service(s)) }
