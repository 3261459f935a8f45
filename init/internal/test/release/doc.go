// Package release tests that this tree keeps the promises of every released
// commit: what was written against a release still works, and what a release
// stored still opens. The tests build each release from git history, and are
// behind the build tag release.
package release

// Commits lists the releases, oldest first.
func Commits() []string { return []string{"6d0843a"} }
