// Package modlist reads the lists of kernel modules to load at boot: modules-load.d(5) and /etc/modules.
package modlist

import (
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
)

// maxName is the longest name or alias.
const maxName = 255

// Entry is one module.
type Entry struct {
	Pos  source.Pos
	Name string
	// Options are the module's parameters, which /etc/modules allows after the name.
	Options []string
}

// Parse returns the modules of a file in order. A line that cannot be read is reported and left out.
func Parse(file string, data []byte) ([]Entry, []source.Diagnostic) {
	text, found := findings.DecodeLinux(file, data)
	var entries []Entry
	for number, line := range findings.Lines(text) {
		words := findings.Fields(line)
		if line[0] == ';' || len(words) == 0 {
			continue
		}
		name := words[0]
		isOdd := func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`/"=`, r) }
		switch {
		case name == "options" || name == "blacklist" || name == "alias" || name == "install":
			found.Errorf(number, "this %s line belongs in /etc/modprobe.d; here, write one module on each line", name)
		case len(name) > maxName || name[0] == '-' || strings.ContainsFunc(name, isOdd):
			found.Errorf(number, "%.80q is not the name of a module; write one such as i2c-dev", name)
		default:
			entries = append(entries, Entry{Pos: found.Pos(number), Name: name, Options: words[1:]})
		}
	}
	return entries, found.Sorted()
}
