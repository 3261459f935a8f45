package output

import (
	"bytes"
	"time"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/init/internal/loop"
)

// Syslog is the source of the messages to /dev/log that belong to no service.
const Syslog = "syslog"

// AddMessage adds text that did not come through a pipe, as if it had. It returns
// what that cost, for [loop.Loop.Charge].
func (st *Store) AddMessage(name string, options Options, text []byte) time.Duration {
	s := Stream{Source: name, Options: options, store: st, spent: len(text)}
	for line := range bytes.SplitSeq(text, []byte("\n")) {
		for len(line) > MaxLine {
			end := MaxLine
			for end > MaxLine-utf8.UTFMax && !utf8.RuneStart(line[end]) {
				end--
			}
			s.line(line[:end])
			line = line[end:]
		}
		s.line(line)
	}
	return loop.Window * time.Duration(max(s.spent, readCost)) / allowance
}
