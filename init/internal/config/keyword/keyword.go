// Package keyword is what rc files and Lua scripts have in common: lines of
// words, and the description of a keyword that validates them. A keyword's
// usage line is the single source of its arity, of the checks on its words,
// and of its entry in the reference and the editor stubs.
package keyword

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// Keyword describes a command or a service option.
type Keyword struct {
	Name string
	// Usage lists the words that follow the name: [X] is optional, X... repeats,
	// a|b is a choice, and a name in capitals is a [Kind] or free text.
	Usage string
	// Doc is one sentence for the reference.
	Doc string
	// Check, if set, finds what is wrong with words that Usage lets through.
	Check func(args []string) error
}

// Param is one word of a usage line.
type Param struct {
	Name               string
	Optional, Repeated bool
}

func parseParam(word string) Param {
	name, repeated := strings.CutSuffix(strings.Trim(word, "[]"), "...")
	return Param{Name: name, Optional: word[0] == '[', Repeated: repeated}
}

// accepts reports whether a word can stand for p. A flag such as -f accepts only itself.
func (p Param) accepts(word string) bool { return p.Name[0] != '-' || p.Name == word }

// Params returns the words of the usage line.
func (k *Keyword) Params() iter.Seq[Param] {
	return func(yield func(Param) bool) {
		for word := range strings.FieldsSeq(k.Usage) {
			if !yield(parseParam(word)) {
				return
			}
		}
	}
}

// Arity returns how many words may follow the name. Most is -1 for no bound.
func (k *Keyword) Arity() (least, most int) {
	unbounded := false
	// Init asks this of every keyword as it starts, and Params allocates in a build without inlining.
	for rest := k.Usage; rest != ""; {
		var word string
		word, rest, _ = strings.Cut(rest, " ")
		if word == "" {
			continue
		}
		p := parseParam(word)
		most++
		if !p.Optional {
			least++
		}
		unbounded = unbounded || p.Repeated
	}
	if unbounded {
		most = -1
	}
	return least, most
}

// Bind pairs each word with the name that the usage line gives it. An optional
// word is filled only if the required ones can be, and an optional flag such as
// [-f] takes only a word that spells it.
func (k *Keyword) Bind(args []string) iter.Seq2[string, string] {
	return func(yield func(string, string) bool) {
		rest := args
		required, _ := k.Arity()
		for p := range k.Params() {
			if !p.Optional {
				required--
			}
			for len(rest) > required && p.accepts(rest[0]) {
				if !yield(p.Name, rest[0]) {
					return
				}
				rest = rest[1:]
				if !p.Repeated {
					break
				}
			}
		}
	}
}

// Validate checks the words that follow the name. With unexpanded set, words
// that name a property are left to be checked when the line runs.
func (k *Keyword) Validate(args []string, unexpanded bool) error {
	least, most := k.Arity()
	tooMany := most >= 0 && len(args) > most
	if len(args) < least || tooMany {
		return fmt.Errorf("%s takes %s, not %d; usage: %s", k.Name, arityText(least, most), len(args), k.Synopsis())
	}
	bound := 0
	for name, word := range k.Bind(args) {
		bound++
		if unexpanded && needsExpansion(word) {
			continue
		}
		if err := checkWord(name, word); err != nil {
			return fmt.Errorf("%s: %w", k.Name, err)
		}
	}
	if bound < len(args) {
		return fmt.Errorf("%s does not take %q; usage: %s", k.Name, args[0], k.Synopsis())
	}
	if k.Check == nil || (unexpanded && slices.ContainsFunc(args, needsExpansion)) {
		return nil
	}
	if err := k.Check(args); err != nil {
		return fmt.Errorf("%s: %w", k.Name, err)
	}
	return nil
}

// Synopsis is the name followed by the usage.
func (k *Keyword) Synopsis() string { return strings.TrimSpace(k.Name + " " + k.Usage) }

func arityText(least, most int) string {
	switch {
	case most == 0:
		return "no arguments"
	case most == 1 && least == 1:
		return "1 argument"
	case most == least:
		return fmt.Sprintf("%d arguments", least)
	case most < 0:
		return fmt.Sprintf("%d or more arguments", least)
	}
	return fmt.Sprintf("%d to %d arguments", least, most)
}

// Unknown is the error for a name that is not among the known ones. It suggests the nearest.
func Unknown(what, name string, known []string) error {
	name = report.Shorten(name, 200)
	near := source.Suggest(name, known)
	switch {
	case near == "":
		return fmt.Errorf("unknown %s %q", what, name)
	case near != name && strings.EqualFold(near, name):
		return fmt.Errorf("unknown %s %q; capitals matter: did you mean %q?", what, name, near)
	}
	return fmt.Errorf("unknown %s %q; did you mean %q?", what, name, near)
}
