package engine

import (
	"errors"
	"fmt"
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/luart"
)

const (
	// maxConsoles bounds the sessions of eval, each of which has a memory budget of its own.
	maxConsoles = 4
	// maxConsoleBacklog keeps eval from filling the queue. The scripts would then overrun when they add to it.
	maxConsoleBacklog = 256
)

// consoleSubsystem ends the sessions of eval, so that none can delay a re-exec or a shutdown.
func consoleSubsystem(e *Engine) subsystem {
	closeAll := func(reason string) {
		for _, c := range e.consoles {
			c.Close(reason)
		}
		e.consoles = nil
	}
	return subsystem{
		pause:         func() { closeAll("init is replacing its binary") },
		beginShutdown: func() { closeAll("init is shutting down") },
	}
}

// OpenConsole begins a session of eval. Print gets its output, and must not wait.
func (e *Engine) OpenConsole(print func(text string)) (*script.Console, error) {
	switch {
	case !setting.Eval.Get(e.Props):
		return nil, errors.New("eval is switched off on this system, by the setting moonrise.eval")
	case e.Closing():
		return nil, errors.New("init is shutting down")
	case len(e.consoles) >= maxConsoles:
		return nil, fmt.Errorf("%d sessions of eval are open already; end one of them", maxConsoles)
	}
	console, err := e.Scripts.NewConsole(e.admitFromConsole, print, func() *script.Runtime { return e.Scripts })
	if err == nil {
		e.consoles = append(e.consoles, console)
	}
	return console, err
}

// CloseConsole ends a session whose client has left, and frees its memory.
func (e *Engine) CloseConsole(c *script.Console) {
	c.Close("its client has left")
	e.consoles = slices.DeleteFunc(e.consoles, func(c *script.Console) bool { return c.Ended() != nil })
}

func (e *Engine) admitFromConsole(argv []string) error {
	queues := argv[0] == "trigger" || argv[0] == "setprop"
	if queues && e.Queue.Len() >= maxConsoleBacklog {
		return fmt.Errorf("%w: %d events are waiting already; let init handle them first",
			luart.ErrFlood, maxConsoleBacklog)
	}
	return nil
}
