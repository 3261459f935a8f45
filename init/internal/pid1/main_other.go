//go:build !linux

package pid1

import "errors"

// Main refuses: there is no init to be on this system.
func Main([]string) (int, error) { return 0, errors.New("only Linux can be booted") }

// Decline does nothing: no signal was held on this system.
func Decline() {}

// Container reports false: there are no namespaces on this system.
func Container() bool { return false }
