package system

import (
	"errors"
	"fmt"
)

// ErrForeignLink is the refusal to give one user's symbolic link to another.
var ErrForeignLink = errors.New("it is another user's symbolic link, whose owner is not changed; remove the link")

// LinkError is the refusal to use a link with which a user other than root
// could lead init to a file that is not that user's.
type LinkError struct {
	// Name is the link's name in its folder.
	Name string
	// UID owns the symbolic link. It says nothing about a hard link, whose maker
	// the kernel does not record.
	UID  uint32
	Hard bool
}

func (e *LinkError) Error() string {
	if e.Hard {
		return fmt.Sprintf("%q is a hard link in a folder that another user can write; "+
			"remove it, or use a folder that only root can write", e.Name)
	}
	return fmt.Sprintf("the link %q belongs to uid %d and leads to a file that does not; "+
		"remove the link, or make it as root", e.Name, e.UID)
}

// Paths lists the files that the child opens by name, while it is still root.
func (p *Process) Paths() (paths []string) {
	for _, f := range p.Files {
		if f.Path != "" {
			paths = append(paths, f.Path)
		}
	}
	for _, path := range [...]string{p.Terminal, p.NetNamespace} {
		if path != "" {
			paths = append(paths, path)
		}
	}
	return paths
}
