package rc

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
)

// Expand replaces ${name}, ${name:-default}, $$ and the old $name, which runs
// to the end of the word. lookup returns "" for a property that is not set;
// without a default that is an error. Values are not expanded again. An error
// does not repeat text that may be a password.
func Expand(word string, lookup func(name string) string) (string, error) {
	out := make([]byte, 0, 128)
	for rest := word; ; {
		text, after, found := strings.Cut(rest, "$")
		if !found && len(rest) == len(word) {
			return word, nil
		}
		out = append(out, text...)
		if after == "" { // as on Android, a final $ is dropped
			return string(out), nil
		}
		if after[0] == '$' {
			out = append(out, '$')
			rest = after[1:]
			continue
		}
		name, fallback := after, ""
		rest = ""
		braced := after[0] == '{'
		if braced {
			name, rest, found = strings.Cut(after[1:], "}")
			if !found {
				return "", cannotExpand(word, `"${" has no closing "}"`)
			}
			name, fallback, _ = strings.Cut(name, ":-")
		}
		if name == "" || (fallback == "" && propwire.CheckName(name) != nil) {
			if !braced && !safeToShow(word) {
				return "", cannotExpand(word, `what follows its "$" is not a property name; `+expansionHint)
			}
			return "", cannotExpand(word, fmt.Sprintf("%.80q is not a property name; %s", name, expansionHint))
		}
		value := cmp.Or(lookup(name), fallback)
		if value == "" {
			if !braced && !safeToShow(word) {
				return "", cannotExpand(word, `what follows its "$" names no property that is set; `+expansionHint)
			}
			return "", cannotExpand(word, fmt.Sprintf("property %.80q is unset or empty, and has no default", name))
		}
		if len(out)+len(value) > maxExpansion {
			return "", cannotExpand(word, "the result is larger than the limit of 4 MiB")
		}
		if len(value) > cap(out)-len(out) {
			out = slices.Grow(out, len(out)+len(value)) // append alone grows a long word by small steps
		}
		out = append(out, value...)
	}
}

const expansionHint = "write ${name} for a property, or $$ for a dollar sign"

func cannotExpand(word, why string) error {
	if safeToShow(word) {
		return fmt.Errorf("cannot expand %.80q: %s", word, why)
	}
	return errors.New("cannot expand a word: " + why)
}

// safeToShow reports whether a message may repeat word. It may if word is a path, or one reference and nothing
// more. Any other word may hold a password.
func safeToShow(word string) bool {
	if strings.ContainsAny(word, " =\n") {
		return false
	}
	end := strings.IndexByte(word, '}')
	isReference := word[0] == '$' && (end < 0 || end == len(word)-1) && !strings.Contains(word, ":-")
	return word[0] == '/' || isReference
}

// maxExpansion keeps many references to one long value from exhausting memory.
const maxExpansion = 4 << 20

// CheckExpansion returns the error that Expand gives for word whatever the
// properties hold, or nil.
func CheckExpansion(word string) error {
	_, err := Expand(word, func(string) string { return "x" })
	return err
}
