package rig

// Dump is what `probe dump` writes, as JSON, about its own process.
type Dump struct {
	Pid, Parent, Group, Session int
	Args                        []string
	Dir                         string
	Env                         map[string]string
	FDs                         map[int]string    // descriptor: what it is open on
	Status                      map[string]string // /proc/self/status, with single spaces between words
}
