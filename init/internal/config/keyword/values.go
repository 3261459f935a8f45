package keyword

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/bytesize"
)

// Kind is a name in a usage line that says what sort of word stands there.
type Kind = string

// Kinds whose words are checked when a file loads.
const (
	Mode     Kind = "MODE"
	Seconds  Kind = "SECONDS"
	Number   Kind = "NUMBER"
	Property Kind = "PROPERTY"
	Power    Kind = "POWER"
)

// Kinds whose words name something that may come to exist later. Given a root,
// `check` looks for it.
const (
	User    Kind = "USER"
	Group   Kind = "GROUP"
	Service Kind = "SERVICE"
	Event   Kind = "EVENT"
)

func checkWord(name, word string) (err error) {
	switch name {
	case Mode:
		_, err = rc.ParseMode(word)
	case Seconds:
		_, err = ParseSeconds(word)
	case Number:
		_, err = ParseInt(word, 0, 1<<63-1)
	case Property:
		err = propwire.CheckName(word)
	case Power:
		_, err = system.ParsePower(word)
	case User, Group:
		if word == "" || strings.ContainsAny(word, "/ ") {
			err = fmt.Errorf("%q is not a %s name", word, strings.ToLower(name))
		}
	default:
		if name == strings.ToLower(name) {
			_, err = Choose(word, strings.Split(name, "|")...)
		}
	}
	return err
}

// Choose returns the place of word among the choices.
func Choose(word string, choices ...string) (int, error) {
	if i := slices.Index(choices, word); i >= 0 {
		return i, nil
	}
	return 0, fmt.Errorf("%q is not one of: %s", word, strings.Join(choices, ", "))
}

// ParseInt reads a decimal number within bounds.
func ParseInt(word string, least, most int64) (int64, error) {
	n, err := strconv.ParseInt(word, 10, 64)
	if err == nil && least <= n && n <= most {
		return n, nil
	}
	if most == 1<<63-1 {
		return 0, fmt.Errorf("%q is not a whole number of %d or more", word, least)
	}
	return 0, fmt.Errorf("%q is not a whole number from %d to %d", word, least, most)
}

// ParseSeconds reads a time in seconds, which may have a fraction, or one with
// a unit, such as 500ms or 2m.
func ParseSeconds(word string) (time.Duration, error) {
	s, err := strconv.ParseFloat(word, 64)
	if d, malformed := time.ParseDuration(word); err != nil && malformed == nil {
		s, err = d.Seconds(), nil
	}
	if err != nil || !(s >= 0 && s <= 1e9) {
		return 0, fmt.Errorf("%q is not a number of seconds from 0 to 1000000000", word)
	}
	return time.Duration(s*float64(time.Second) + 0.5), nil
}

// ParseSize reads a number of bytes within bounds, which may end in K, M or G.
func ParseSize(word string, least, most int64) (int64, error) {
	n, err := bytesize.Parse(word, bytesize.Option)
	switch {
	case errors.Is(err, bytesize.ErrSyntax):
		return 0, fmt.Errorf("%q is not a size such as 4096, 64K or 2M", word)
	case err != nil || n < least || n > most:
		return 0, fmt.Errorf("%q is not a size from %d to %d bytes", word, least, most)
	}
	return n, nil
}

// ParseLimit reads RESOURCE SOFT HARD. A resource is a number or a name such
// as nofile, RLIM_NOFILE or RLIMIT_NOFILE.
func ParseLimit(args []string) (system.Limit, error) {
	names := strings.Fields("cpu fsize data stack core rss nproc nofile memlock as locks sigpending msgqueue nice rtprio rttime")
	name := strings.TrimPrefix(strings.TrimPrefix(strings.ToLower(args[0]), "rlimit_"), "rlim_")
	l := system.Limit{Resource: slices.Index(names, name)}
	if n, err := ParseInt(name, 0, int64(len(names)-1)); err == nil {
		l.Resource = int(n)
	} else if l.Resource < 0 {
		return l, Unknown("resource", args[0], names)
	}
	for i, value := range []*uint64{&l.Soft, &l.Hard} {
		word := args[1+i]
		n, err := strconv.ParseUint(word, 10, 64)
		if word == "unlimited" || word == "-1" {
			n = system.Unlimited
		} else if err != nil {
			return l, fmt.Errorf("%q is not a number or unlimited", word)
		}
		*value = n
	}
	if l.Soft > l.Hard {
		return l, fmt.Errorf("the soft limit %s is above the hard limit %s", args[1], args[2])
	}
	return l, nil
}

// maxExpanded bounds all the words of a line together.
const maxExpanded = 4 << 20

// ErrTooLong is the error for a line that expands past the limit.
var ErrTooLong = errors.New("cannot expand the line: the result is larger than the limit of 4 MiB")

// Expand returns the words of a line with its properties filled in.
func Expand(words []string, literal bool, lookup func(string) string) ([]string, error) {
	if literal || !slices.ContainsFunc(words, func(w string) bool { return strings.Contains(w, "$") }) {
		return words, nil
	}
	expanded := make([]string, len(words))
	size := 0
	for i, word := range words {
		var err error
		expanded[i], err = rc.Expand(word, lookup)
		if err != nil {
			return words, err
		}
		size += len(expanded[i])
		if size > maxExpanded {
			return words, ErrTooLong
		}
	}
	return expanded, nil
}

// Constant returns the words of a line as they are after expansion, if that is
// the same whatever the properties hold. Otherwise it returns them unchanged.
func Constant(line Line) (words []string, constant bool) {
	asked := false
	words, err := Expand(line.Words, line.Literal, func(string) string {
		asked = true
		return ""
	})
	if asked || err != nil {
		return line.Words, false
	}
	return words, true
}
