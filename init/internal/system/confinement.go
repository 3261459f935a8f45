package system

import "fmt"

// OptionalPath is a path that a configuration may write as -PATH, to say that it may be absent.
type OptionalPath struct {
	Path     string
	Optional bool
}

// Access is what a confined child may do at a path and below it. If a path has two
// rules, the one with the higher value holds.
type Access int

// The kinds of access.
const (
	// PathReachable keeps a path in view inside a hidden or private folder, and changes nothing else.
	PathReachable Access = iota
	// PathWritable leaves a path as it is for init.
	PathWritable
	PathReadOnly
	// PathHidden puts an empty folder, or a file that cannot be opened, in its place.
	PathHidden
)

// PathRule sets the access at a path. The rule with the longest path decides for each file.
type PathRule struct {
	OptionalPath
	Access Access
}

// Check takes the error from looking for the rule's path, and says why the child cannot start, or nil.
func (r PathRule) Check(err error) error {
	switch {
	case err == nil || (r.Optional && Missing(err)):
		return nil
	case Missing(err):
		return fmt.Errorf("cannot confine it: %s does not exist; if it may be absent, write -%[1]s", r.Path)
	}
	return fmt.Errorf("cannot confine it: %s: %w", r.Path, err)
}

// Confinement is a child's own view of the filesystem. Init's mounts do not change.
type Confinement struct {
	// PrivateTmp gives it an empty /tmp and /var/tmp.
	PrivateTmp bool
	// PrivateDevices gives it a /dev without hardware.
	PrivateDevices bool
	Rules          []PathRule
}

// TerminalReset asks that a terminal is made ready for a login before a child uses it.
type TerminalReset struct {
	Path string
	// InUse lists init's running children. A terminal that one of them controls is left alone.
	InUse []int
}
