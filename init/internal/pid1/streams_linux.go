package pid1

import (
	"os"
	"sync"
)

// streams is a container's standard output and standard error. They may be one pipe,
// so only one write goes on at a time, and no line is cut by another.
type streams struct{ mu sync.Mutex }

// Write takes init's own log.
func (s *streams) Write(data []byte) (int, error) {
	s.forward(false, data)
	return len(data), nil
}

func (s *streams) forward(stderr bool, data []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	file := os.Stdout
	if stderr {
		file = os.Stderr
	}
	_, _ = file.Write(data) // there is nowhere to report it
}
