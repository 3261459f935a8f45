package linux

import "os"

// Environ implements [system.Processes].
func (*System) Environ() []string { return os.Environ() }
