package system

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
	// Reachable keeps a path in view inside a hidden or private folder, and changes nothing else.
	Reachable Access = iota
	// Writable leaves a path as it is for init.
	Writable
	ReadOnly
	// Hidden puts an empty folder, or a file that cannot be opened, in its place.
	Hidden
)

// PathRule sets the access at a path. The rule with the longest path decides for each file.
type PathRule struct {
	OptionalPath
	Access Access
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
