package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
)

// call is one run of a command.
type call struct {
	args           []string
	stdin          io.Reader
	stdout, stderr io.Writer
	// writeErr is the first error in writing to stdout. It makes the command fail.
	writeErr error
}

func (c *call) printf(format string, args ...any) {
	_, err := fmt.Fprintf(c.stdout, format, args...)
	c.keepWriteError(err)
}

// keepWriteError keeps the first error in writing to stdout.
func (c *call) keepWriteError(err error) {
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = e.Err
	}
	if err != nil && c.writeErr == nil {
		c.writeErr = fmt.Errorf("cannot write to standard output: %w", err)
	}
}

func (c *call) errorf(format string, args ...any) {
	_, _ = fmt.Fprintf(c.stderr, format, args...) // there is nowhere to report a failure
}

// arg returns the i'th word, or "".
func (c *call) arg(i int) string {
	if i < len(c.args) {
		return c.args[i]
	}
	return ""
}

// Exit codes.
const (
	exitFailure = 1
	exitUsage   = 2
)

// exitCode is the error of a command that has already printed its reason.
type exitCode int

func (e exitCode) Error() string { return fmt.Sprint("exit code ", int(e)) }

// usageError is a wrong use of a command.
type usageError struct{ error }

func (e usageError) Unwrap() error { return e.error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// finish reports how a command ended, and gives the exit code for that.
func (c *call) finish(name string, err error) int {
	code, explained := errors.AsType[exitCode](err)
	if c.writeErr != nil && (err == nil || explained) {
		err = c.writeErr
	} else if explained {
		return int(code)
	}
	if err == nil {
		return 0
	}
	program := strings.TrimSpace("moonrise " + name)
	c.errorf("%s: %s\n", program, source.Printable(err.Error()))
	if _, wrong := errors.AsType[usageError](err); wrong {
		c.errorf("Try '%s --help'.\n", program)
		return exitUsage
	}
	return exitFailure
}
