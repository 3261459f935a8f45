package keyword

import (
	"errors"
	"fmt"
	"math"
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
	Signal   Kind = "SIGNAL"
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
		_, err = ParseInt(word, 0, math.MaxInt64)
	case Property:
		err = propwire.CheckName(word)
	case Power:
		_, err = system.ParsePower(word)
	case Signal:
		_, err = system.ParseSignal(word)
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
	if most == math.MaxInt64 {
		return 0, fmt.Errorf("%q is not a whole number of %d or more", word, least)
	}
	return 0, fmt.Errorf("%q is not a whole number from %d to %d", word, least, most)
}

// ParseSeconds reads a time in seconds, which may have a fraction, or one with
// a unit, such as 500ms or 2m.
func ParseSeconds(word string) (time.Duration, error) {
	s, err := strconv.ParseFloat(word, 64)
	if err != nil {
		var d time.Duration
		d, err = time.ParseDuration(word)
		s = d.Seconds()
	}
	if err != nil || math.IsNaN(s) || s < 0 || s > 1e9 {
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
	// A resource's place in this list is its number in the kernel.
	names := strings.Fields(`cpu fsize data stack core rss nproc nofile memlock as
		locks sigpending msgqueue nice rtprio rttime`)
	name := strings.ToLower(args[0])
	name = strings.TrimPrefix(name, "rlimit_")
	name = strings.TrimPrefix(name, "rlim_")
	l := system.Limit{Resource: slices.Index(names, name)}
	if n, err := ParseInt(name, 0, int64(len(names)-1)); err == nil {
		l.Resource = int(n)
	} else if l.Resource < 0 {
		return l, Unknown("resource", args[0], names)
	}
	var err error
	l.Soft, err = parseLimitValue(args[1])
	if err != nil {
		return l, err
	}
	l.Hard, err = parseLimitValue(args[2])
	if err != nil {
		return l, err
	}
	if l.Soft > l.Hard {
		return l, fmt.Errorf("the soft limit %s is above the hard limit %s", args[1], args[2])
	}
	return l, nil
}

func parseLimitValue(word string) (uint64, error) {
	if word == "unlimited" || word == "-1" {
		return system.Unlimited, nil
	}
	n, err := strconv.ParseUint(word, 10, 64)
	if err != nil {
		return 0, fmt.Errorf("%q is not a number or unlimited", word)
	}
	return n, nil
}
