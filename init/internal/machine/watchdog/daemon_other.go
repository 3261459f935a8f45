//go:build !linux

package watchdog

import (
	"errors"
	"io"
	"time"
)

// Daemon needs Linux.
func Daemon(_, _ time.Duration, _ io.Writer) error { return errors.ErrUnsupported }
