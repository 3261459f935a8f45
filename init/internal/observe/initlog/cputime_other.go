//go:build !linux

package initlog

import "time"

// processorTime is of use only to a real boot.
func processorTime() time.Duration { return 0 }
