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

// logLimit is a script's allowance of log lines.
type logLimit struct {
	paidAt   time.Duration // the uptime at which the lines so far are paid for
	dropping bool
}

// allow reports whether a line may pass, and whether it is the first to be dropped.
func (l *logLimit) allow(now time.Duration) (ok, first bool) {
	if l.paidAt <= now {
		l.paidAt, l.dropping = now, false
	}
	if l.paidAt-now >= logBurst*logInterval {
		first, l.dropping = !l.dropping, true
		return false, first
	}
	l.paidAt += logInterval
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
		switch ok, first := current(t).unit.logs.allow(host.Uptime()); {
		case ok:
			host.Log(level, here(t), message)
		case first:
			host.Log(Warn, here(t), fmt.Sprintf("this script logged %d lines in a burst; lines beyond %d a second are dropped",
				logBurst, time.Second/logInterval))
		}
		return 0
	}
}
