package service

import (
	"fmt"
	"syscall"
)

// The length of a line is limited, but the number of programs is not. Init keeps a program's
// arguments while it runs, and a copy of them and of its environment while it starts.
const (
	// maxArgvBytes bounds that for all programs together.
	maxArgvBytes = 16 << 20
	// A list of words up to this size is not counted: the process itself takes more.
	ordinarySize = 16 << 10
)

// errArgvLimit may pass, as other programs start or end.
func errArgvLimit() error {
	return fmt.Errorf("%w: the arguments and environments of all programs would pass the limit of %d MiB",
		syscall.ENOBUFS, maxArgvBytes>>20)
}

// countedSize is what a list of words counts for against maxArgvBytes.
func countedSize(words []string) int {
	const wordCost = 16
	size := 0
	for _, word := range words {
		size += len(word) + wordCost
	}
	if size <= ordinarySize {
		return 0
	}
	return size
}
