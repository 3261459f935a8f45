package luart

import (
	"fmt"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	maxLogBytes = 4096
	logCost     = 20 * time.Microsecond
	// A script may log a burst of lines, and then one each logInterval.
	logBurst    = 2000
	logInterval = 10 * time.Millisecond
)

// logLimit limits the rate of a script's log lines.
type logLimit struct {
	refilledAt time.Duration // the uptime at which a whole burst is allowed again
	dropping   bool
}

// allow reports whether a line may pass, and whether it is the first to be dropped.
func (l *logLimit) allow(now time.Duration) (ok, first bool) {
	if l.refilledAt <= now {
		l.refilledAt, l.dropping = now, false
	}
	if l.refilledAt-now >= logBurst*logInterval {
		first = !l.dropping
		l.dropping = true
		return false, first
	}
	l.refilledAt += logInterval
	return true, false
}

// logger makes print and the functions of log.
func logger(level Level, separator string) vm.Function {
	return func(t *vm.Thread) int {
		t.Spend(logCost)
		var line strings.Builder
		for i := 1; i <= t.Top() && line.Len() <= maxLogBytes; i++ {
			if i > 1 {
				line.WriteString(separator)
			}
			text := t.Display(t.Arg(i))
			line.WriteString(text[:min(len(text), maxLogBytes+1)])
		}
		message := line.String()
		if len(message) > maxLogBytes {
			message = message[:maxLogBytes] + "..."
		}
		host := hostOf(t)
		ok, first := currentCall(t).unit.logs.allow(host.Uptime())
		switch {
		case ok:
			host.Log(level, currentPos(t), message)
		case first:
			notice := fmt.Sprintf("this script logged %d lines in a burst; lines beyond %d a second are dropped",
				logBurst, time.Second/logInterval)
			host.Log(Warn, currentPos(t), notice)
		}
		return 0
	}
}
