//go:build !linux

package pid1

import "errors"

// Main refuses: there is no init to be on this system.
func Main([]string) (int, error) { return 0, errors.New("only Linux can be booted") }

// Container reports false: there are no namespaces on this system.
func Container() bool { return false }
