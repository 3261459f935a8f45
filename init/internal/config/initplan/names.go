package initplan

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/inittab"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

// maxNamePart leaves room for two parts, a prefix and a number in the name of a service.
const maxNamePart = 32

// name gives each service a name of its own, such as rcS, mount-2 or getty-ttyS0.
func (p *planner) name(o Options) {
	running := map[uint64][]string{}
	for _, old := range o.Running {
		if strings.HasPrefix(old.Name, o.Prefix) {
			old.Defaults = nil
			key := old.Fingerprint()
			running[key] = append(running[key], old.Name)
		}
	}
	taken := map[string]bool{}
	for _, s := range p.Services {
		key := s.Fingerprint()
		if names := running[key]; len(names) > 0 {
			s.Name = names[0]
			running[key] = names[1:]
			taken[s.Name] = true
		}
	}
	for _, s := range p.Services {
		stem := o.Prefix + describe(s)
		for n := 1; s.Name == ""; n++ {
			name := stem
			if n > 1 {
				name += "-" + strconv.Itoa(n)
			}
			if !taken[name] {
				s.Name = name
				taken[name] = true
			}
		}
	}
}

// Command returns the words of a command, also of one that the shell runs, without a leading dash.
func Command(argv []string) []string {
	words := slices.Clone(argv)
	words[0] = strings.TrimPrefix(words[0], "-")
	if len(words) == 3 && words[0] == inittab.Shell && strings.HasPrefix(words[2], "exec ") {
		if inner := strings.Fields(words[2])[1:]; len(inner) > 0 {
			return inner
		}
	}
	return words
}

// Terminal returns the terminal that the arguments of a command name, without /dev/, or "".
func Terminal(words []string) string {
	for _, word := range words[1:] {
		name := strings.TrimPrefix(word, "/dev/")
		if strings.HasPrefix(name, "tty") || strings.HasPrefix(name, "hvc") || name == "console" {
			return name
		}
	}
	return ""
}

// describe names the program, and the terminal that it runs on.
func describe(s *unit.Definition) string {
	words := Command(s.Command.Words)
	if path.Base(words[0]) == "busybox" && len(words) > 1 {
		words = words[1:]
	}
	terminal := Terminal(words)
	if option := s.Options[0].Words; len(option) > 2 && option[2] != "null" {
		terminal = option[2]
	}
	name := cmp.Or(namePart(path.Base(words[0])), "line")
	if part := namePart(terminal); part != "" {
		name += "-" + part
	}
	return name
}

func namePart(text string) string {
	text = strings.Map(func(r rune) rune {
		isLetter := ('a' <= r && r <= 'z') || ('A' <= r && r <= 'Z')
		isDigit := '0' <= r && r <= '9'
		if isLetter || isDigit || r == '_' {
			return r
		}
		return '-'
	}, text)
	return strings.Trim(text[:min(len(text), maxNamePart)], "-")
}
