//go:build !linux

package sandbox

import (
	"errors"
	"runtime"
)

// Run fails, because only Linux has the namespaces that a real boot needs.
func Run(Options) (exitCode int, err error) {
	return 1, errors.New("cannot run a real boot on " + runtime.GOOS +
		": it needs Linux namespaces; `moonrise dry-run` simulates the same boot here")
}

// Enter returns at once: there is no set-up stage outside Linux.
func Enter() {}
