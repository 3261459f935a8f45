package config

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// loadProfiles loads the steps that are on and have not loaded yet. It runs after the
// root's own files, so any of those can switch a step off.
func (l *loader) loadProfiles() {
	first := 0 // how many actions were moved to the front
	for _, step := range l.Profiles.Steps() {
		if slices.Contains(l.Files, step.File) {
			continue
		}
		before := len(l.Actions)
		l.loadFile(step.File, step.File, step.Source())
		if step.First {
			added := l.Actions[before:]
			l.Actions = slices.Concat(l.Actions[:first], added, l.Actions[first:before])
			first += len(added)
		}
	}
}

// keepProfiles looks through a file or folder that safe mode leaves out, for imports of a
// profile. Without its profile a root has no mounts. Nothing in the file is run or reported.
func (l *loader) keepProfiles(file string, folders bool) {
	found, err := l.read(file)
	if err != nil || l.searched[found.info.ID] {
		return
	}
	if found.info.Is(system.TypeDir) && !folders {
		return
	}
	if l.searched == nil {
		l.searched = map[system.FileID]bool{}
	}
	l.searched[found.info.ID] = true
	for _, e := range found.entries {
		if !Leftover(e.Name) {
			l.keepProfiles(file+"/"+e.Name, false)
		}
	}
	text, _ := source.Decode(file, found.data)
	for line := range strings.Lines(text) {
		words := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(" \t\n\"'();", r) })
		if len(words) < 2 || words[0] != "import" {
			continue
		}
		if request, ok := strings.CutPrefix(words[1], profile.Prefix); ok {
			_ = l.Profiles.Add(request) // a normal boot reports its mistakes
		} else {
			l.keepProfiles("/"+words[1], true)
		}
	}
}
