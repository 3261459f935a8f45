package system

import (
	"errors"
	"fmt"
	"syscall"
)

// ErrLongName is the kernel's refusal of a host name or domain name.
var ErrLongName = fmt.Errorf("%w: the name is longer than the kernel's limit of 64 bytes", syscall.EINVAL)

// ErrnoHints says what errnos mean for one call. The kernel has few of them, so
// their usual text often names the wrong cause.
type ErrnoHints map[syscall.Errno]string

// Explain puts the meaning of an error, if there is one, after its usual text.
func (m ErrnoHints) Explain(err error) error {
	var errno syscall.Errno
	if !errors.As(err, &errno) || m[errno] == "" {
		return err
	}
	return fmt.Errorf("%w: %s", err, m[errno])
}

// Reworded returns an error that wraps err, and has only the given text.
func Reworded(err error, text string) error { return &reworded{err, text} }

type reworded struct {
	cause error
	text  string
}

func (r *reworded) Error() string { return r.text }
func (r *reworded) Unwrap() error { return r.cause }
