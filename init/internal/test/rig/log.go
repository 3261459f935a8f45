package rig

import (
	"bytes"
	"regexp"
	"strings"
	"sync"
	"testing"
)

// Log collects output, less its carriage returns, for a test to wait on.
// Patterns are regular expressions in which ^ and $ match at each line.
type Log struct {
	t      testing.TB
	mu     sync.Mutex
	text   strings.Builder
	cursor int
	ended  string
}

// NewLog returns an empty log whose waits fail t.
func NewLog(t testing.TB) *Log { return &Log{t: t} }

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text.Write(bytes.ReplaceAll(p, []byte("\r"), nil))
	return len(p), nil
}

// End says why no more will come, so that waits fail at once.
func (l *Log) End(why string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.ended = why
}

// String returns everything so far.
func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Tail returns the end of the log, short enough for a failure message.
func (l *Log) Tail() string {
	const limit = 16 << 10
	text := l.String()
	if len(text) > limit {
		return "[...]" + text[len(text)-limit:]
	}
	return text
}

// Wait waits for a match anywhere in the log, and returns it with its groups.
func (l *Log) Wait(pattern string) []string {
	l.t.Helper()
	return l.match(pattern, new(int))
}

// Expect is like Wait, but looks only after the previous Expect's match.
func (l *Log) Expect(pattern string) []string {
	l.t.Helper()
	return l.match(pattern, &l.cursor)
}

func (l *Log) match(pattern string, cursor *int) (groups []string) {
	l.t.Helper()
	re := regexp.MustCompile("(?m)" + pattern)
	var ended string
	Poll(func() bool {
		l.mu.Lock()
		text := l.text.String()[*cursor:]
		ended = l.ended
		l.mu.Unlock()
		if at := re.FindStringIndex(text); at != nil {
			groups = re.FindStringSubmatch(text)
			*cursor += at[1]
		}
		return groups != nil || ended != ""
	})
	switch {
	case groups != nil:
	case ended != "":
		l.t.Fatalf("%s before the log showed %#q", ended, pattern)
	default:
		l.t.Fatalf("waited %v for the log to show %#q", Patience, pattern)
	}
	return groups
}
