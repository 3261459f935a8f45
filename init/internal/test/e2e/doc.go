// Package e2e holds the tests that boot the real binary as PID 1 of namespaces.
package e2e
