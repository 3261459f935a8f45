package system

import (
	"fmt"
	"path"
	"strings"
)

// maxGlob bounds the names that one glob may look at.
const maxGlob = 50000

// Glob matches one part of the path at a time. As in a shell, * skips dot files.
func Glob(files Files, pattern string) ([]string, error) {
	if _, err := path.Match(pattern, ""); err != nil {
		return nil, err
	}
	found, seen := []string{"/"}, 0
	for part := range strings.SplitSeq(strings.Trim(path.Join("/", pattern), "/"), "/") {
		var next []string
		for _, dir := range found {
			if !strings.ContainsAny(part, `*?[\`) {
				if _, err := files.Lstat(path.Join(dir, part)); err == nil {
					next = append(next, path.Join(dir, part))
				}
				continue
			}
			entries, _ := files.ReadDir(dir)
			seen += len(entries)
			if seen > maxGlob {
				return nil, fmt.Errorf("it covers more than %d names; use a narrower pattern", maxGlob)
			}
			for _, e := range entries {
				matches, _ := path.Match(part, e.Name)
				if matches && (e.Name[0] != '.' || part[0] == '.') {
					next = append(next, path.Join(dir, e.Name))
				}
			}
		}
		found = next
	}
	return found, nil
}
