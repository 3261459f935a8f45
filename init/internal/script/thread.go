package script

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/action"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// MaxSpawned bounds the live tasks and timers of all scripts together.
const MaxSpawned = 1024

// thread is a task of the loop as Lua sees it.
type thread struct {
	*Runtime
	task *loop.Task
}

// translate gives the errors that must end a call the names that luart knows.
func (th *thread) translate(err error) error {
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
	waits := th.task.Waits
	err := th.World.Command(th.task, th.line(pos, argv, nil))
	_ = th.task.Yield() // one command, then a look for events; translate sees a cancellation
	return th.task.Waits > waits, th.translate(err)
}

// Sleep implements [luart.Thread].
func (th *thread) Sleep(d time.Duration) error { return th.translate(th.task.Sleep(d)) }

// Yield implements [luart.Thread].
func (th *thread) Yield() error { return th.translate(th.task.Yield()) }

// Declare implements [luart.Thread].
func (th *thread) Declare(s *luart.Service) error { return th.World.Declare(th.service(s)) }

// spawned is a task, an after or an every.
type spawned struct {
	runtime *Runtime
	timer   *loop.Timer
	task    *loop.Task
	over    bool
}

func (s *spawned) cancel() {
	s.timer.Stop()
	s.task.Cancel()
	s.end()
}

func (s *spawned) end() {
	s.over = true
	s.runtime.spawned = slices.DeleteFunc(s.runtime.spawned, func(x *spawned) bool { return x == s })
}

// Spawn implements [luart.Thread]. The runs of an every never overlap: one that
// outlasts the period makes the next wait.
func (th *thread) Spawn(_ luart.Pos, fn *luart.Func, delay, period time.Duration) (func(), error) {
	r := th.Runtime
	if len(r.spawned) >= MaxSpawned {
		return nil, fmt.Errorf("%w: there are %d tasks and timers already", luart.ErrFlood, MaxSpawned)
	}
	s := &spawned{runtime: r}
	r.spawned = append(r.spawned, s)
	var schedule func(at time.Duration)
	schedule = func(at time.Duration) {
		s.timer = r.Loop.At(at, func() {
			r.Loop.Go(func(t *loop.Task) {
				s.task = t
				_, err := (&function{r, fn}).call(t)
				if period == 0 || s.over || errors.Is(err, luart.ErrSwitchedOff) {
					s.end()
					return
				}
				schedule(max(later(at, period), r.Loop.Now()))
			})
		})
	}
	schedule(later(r.Loop.Now(), delay))
	return s.cancel, nil
}

func later(t, d time.Duration) time.Duration { return t + min(d, system.Forever-1-t) }
