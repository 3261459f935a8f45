package scripts

import (
	"embed"
	"io/fs"
)

//go:embed profiles
var profileFiles embed.FS

// Profiles returns the shipped profiles. Each is a folder, and each file in it is a step.
func Profiles() fs.FS {
	root, _ := fs.Sub(profileFiles, "profiles") // it fails only for a name that is not valid
	return root
}
