// Package initlog writes init's own log, through zerolog, as text or as JSON. It
// never blocks its caller: each destination has a bounded buffer and a
// goroutine, and what a stalled one cannot take is counted and lost.
package initlog

import (
	"fmt"
	"io"
	"time"

	"github.com/rs/zerolog"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// maxLine keeps a line within what the kernel's log takes in one write.
const maxLine = 900

// Logger is init's log. Its methods belong to the loop.
type Logger struct {
	outlets []*outlet
	level   report.Level
	asJSON  bool
	zero    zerolog.Logger
	// current is the event that zerolog is encoding.
	current record

	processorTime func() time.Duration
}

// record is one line for the destinations.
type record struct {
	level report.Level
	time  time.Duration
	json  bool
	text  string
	// source is the service whose output it is, or "" for init's own.
	source string
}

// New returns a logger at the default level, with no destination.
func New() *Logger {
	l := &Logger{level: report.Info, processorTime: processorTime}
	l.SetJSON(false)
	return l
}

// SetLevel sets the least severe level that is logged.
func (l *Logger) SetLevel(level report.Level) { l.level = level }

// SetJSON chooses between JSON and text. Text takes the message straight from a
// hook, which spares PID 1 the decoding that zerolog's ConsoleWriter would do.
func (l *Logger) SetJSON(on bool) {
	l.asJSON = on
	if on {
		l.zero = zerolog.New(lineWriter{l})
	} else {
		l.zero = zerolog.New(io.Discard).Hook(zerolog.HookFunc(func(e *zerolog.Event, _ zerolog.Level, message string) {
			l.send(message)
			e.Discard()
		}))
	}
}

type lineWriter struct{ *Logger }

func (w lineWriter) Write(p []byte) (int, error) {
	w.send(string(p[:len(p)-1]))
	return len(p), nil
}

func (l *Logger) send(text string) {
	l.current.text = text
	for _, o := range l.outlets {
		o.send(l.current)
	}
}

// Event logs an event, if its level is high enough.
func (l *Logger) Event(e report.Event) {
	if e.Level > l.level || (e.Kind == report.Done && e.Message == "") {
		return
	}
	l.current = record{level: e.Level, time: e.Time, json: l.asJSON}
	if e.Kind == report.Log {
		l.current.source = e.Name
	}
	text := e.Text()
	if len(text) > maxLine && !l.asJSON {
		text = fmt.Sprintf("%.*s...", maxLine*2, text)
	}
	entry := l.zero.WithLevel(zeroLevel(e.Level))
	if l.asJSON {
		entry = entry.Float64("t", protocol.Seconds(e.Time)).Str("event", string(e.Kind))
		if e.Pos.File != "" {
			entry = entry.Str("file", e.Pos.File).Int("line", e.Pos.Line)
		}
		if e.Name != "" {
			entry = entry.Str("name", e.Name)
		}
		if e.Value != "" {
			entry = entry.Str("value", e.Value)
		}
	}
	entry.Msg(text)
}

func zeroLevel(level report.Level) zerolog.Level {
	switch {
	case level <= report.Error:
		return zerolog.ErrorLevel
	case level == report.Warning:
		return zerolog.WarnLevel
	case level >= report.Debug:
		return zerolog.DebugLevel
	}
	return zerolog.InfoLevel
}

// Flush waits, for at most limit, until all that was logged is written.
func (l *Logger) Flush(limit time.Duration) {
	deadline := time.NewTimer(limit)
	defer deadline.Stop()
	var flushed []<-chan struct{}
	for _, o := range l.outlets {
		flushed = append(flushed, o.beginFlush())
		defer o.endFlush()
	}
	for _, done := range flushed {
		select {
		case <-done:
		case <-deadline.C:
			return
		}
	}
}

// ToStream logs to a terminal, a pipe or a file. Skip, if set, is asked once for
// each batch for the level below which lines arrive there by another way.
func (l *Logger) ToStream(w io.Writer, skip func() report.Level) {
	var kept [2048]byte // enough for most batches
	l.add(len(kept), func(batch []record) {
		out, covered := kept[:0], report.Level(0)
		if skip != nil {
			covered = skip()
		}
		for _, r := range batch {
			if r.level < covered {
				continue
			}
			if !r.json {
				out = fmt.Appendf(out, "[%12.6f] init: ", r.time.Seconds())
			}
			out = append(append(out, r.text...), '\n')
		}
		if len(out) > 0 {
			_, _ = w.Write(out) // there is nowhere to report it
		}
	})
}

// ToKernel logs to /dev/kmsg, which takes one line a write.
func (l *Logger) ToKernel(w io.Writer) {
	const daemonFacility = 3 << 3
	const chunkSize = 512 // a serial console takes tens of milliseconds for this
	l.add(chunkSize, func(batch []record) {
		for _, r := range batch {
			text := r.text[:min(len(r.text), maxLine)]
			_, _ = fmt.Fprintf(w, "<%d>init: %s\n", daemonFacility|int(r.level), text) // there is nowhere to report it
		}
	})
}
