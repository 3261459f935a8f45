package rc

import (
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
)

// Expand replaces ${name}, ${name:-default}, $$ and the old $name, which runs
// to the end of the word. lookup returns "" for a property that is not set;
// without a default that is an error. Values are not expanded again.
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
			out, rest = append(out, '$'), after[1:]
			continue
		}
		name, fallback := after, ""
		rest = ""
		if after[0] == '{' {
			if name, rest, found = strings.Cut(after[1:], "}"); !found {
				return "", fmt.Errorf(`cannot expand %.80q: "${" has no closing "}"`, word)
			}
			name, fallback, _ = strings.Cut(name, ":-")
		}
		if name == "" || fallback == "" && propwire.CheckName(name) != nil {
			return "", fmt.Errorf(`cannot expand %.80q: %.80q is not a property name; write ${name} for a property, or $$ for a dollar sign`, word, name)
		}
		value := lookup(name)
		if value == "" {
			value = fallback
		}
		if value == "" {
			return "", fmt.Errorf("cannot expand %.80q: property %.80q is unset or empty, and has no default", word, name)
		}
		if len(out)+len(value) > maxExpansion {
			return "", fmt.Errorf("cannot expand %.80q: the result is larger than the limit of 4 MiB", word)
		}
		out = append(out, value...)
	}
}

// maxExpansion keeps many references to one long value from exhausting memory.
const maxExpansion = 4 << 20

// CheckExpansion returns the error that Expand gives for word whatever the
// properties hold, or nil.
func CheckExpansion(word string) error {
	_, err := Expand(word, func(string) string { return "x" })
	return err
}
