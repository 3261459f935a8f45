package unit

import (
	"errors"
	"fmt"
	"net/netip"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

// Health is a periodic check. One of Exec, TCP and Line is set.
type Health struct {
	Period, Timeout time.Duration
	Failures        int

	Exec []string
	TCP  netip.AddrPort
	// Line is a function, or a command such as a Lua builtin.
	Line keyword.Line
}

func defaultHealth() *Health {
	return &Health{Period: 10 * time.Second, Timeout: 5 * time.Second, Failures: 3}
}

func parseHealth(line keyword.Line) (*Health, error) {
	h := defaultHealth()
	check, err := h.takeSettings(line.Words)
	if err != nil {
		return nil, err
	}
	return h, h.takeCheck(check, line)
}

func applyHealth(s *Spec, line keyword.Line) error {
	h, err := parseHealth(line)
	if err != nil {
		return err
	}
	s.supervision().Health = h
	return nil
}

// settings returns the words for the settings that are not at their defaults.
func (h *Health) settings() (words []string) {
	format := func(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', -1, 64) }
	defaults := defaultHealth()
	if h.Period != defaults.Period {
		words = append(words, "period="+format(h.Period))
	}
	if h.Timeout != defaults.Timeout {
		words = append(words, "timeout="+format(h.Timeout))
	}
	if h.Failures != defaults.Failures {
		words = append(words, "failures="+strconv.Itoa(h.Failures))
	}
	return words
}

// healthCommand is [Option.Command].
func healthCommand(args []string) (rest, command []string) {
	h, err := parseHealth(keyword.Line{Words: args})
	if err != nil {
		return nil, nil
	}
	return h.settings(), h.Line.Words
}

// healthForLua is [Option.ForLua], for a program that has a blank in its path.
func healthForLua(args []string) []string {
	h, err := parseHealth(keyword.Line{Words: args})
	if err != nil || !looksUnsplit(h.Exec) {
		return args
	}
	return append(h.settings(), "exec", "--", h.Exec[0])
}

// looksUnsplit reports whether a whole command line seems to have been given as one word.
func looksUnsplit(argv []string) bool { return len(argv) == 1 && strings.Contains(argv[0], " ") }

// takeSettings returns the words that are not settings. All after -- are the
// program's own, and so are all after exec=, which a list in Lua gives.
func (h *Health) takeSettings(words []string) (rest []string, err error) {
	for i, word := range words {
		key, value, named := strings.Cut(word, "=")
		var n int64
		switch {
		case word == "--" && len(rest) <= 1:
			return append(rest, words[i+1:]...), nil
		case named && value == "" && rest == nil:
			return append([]string{key}, words[i+1:]...), nil
		case !named:
			rest = append(rest, word)
		case key == "period" || key == "interval":
			h.Period, err = positiveSeconds(value)
		case key == "timeout":
			h.Timeout, err = positiveSeconds(value)
		case key == "failures" || key == "retries":
			n, err = keyword.ParseInt(value, 1, 1e6)
			h.Failures = int(n)
		case rest == nil && isCheckKind(key):
			rest = []string{key, value}
		case rest == nil || !takesArguments(rest[0]):
			return nil, fmt.Errorf("%q is not a setting; "+
				"they are period=SECONDS, timeout=SECONDS and failures=COUNT", word)
		default:
			rest = append(rest, word)
		}
		if err != nil {
			return nil, fmt.Errorf("%s: %w", key, err)
		}
	}
	return rest, nil
}

// isCheckKind reports whether the key of KEY=VALUE names a kind of check.
func isCheckKind(key string) bool {
	return slices.Contains([]string{"tcp", "port", "exec", "command", "call", "http", "url"}, key)
}

// takesArguments reports whether a check that starts with this word runs a program or a command.
func takesArguments(first string) bool {
	return slices.Contains([]string{"exec", "command", "call"}, first) || path.IsAbs(first)
}

// takeCheck reads the words that say what to check.
func (h *Health) takeCheck(words []string, line keyword.Line) (err error) {
	if line.Func != nil && len(words) <= 1 { // whatever the field that held it was called
		h.Line = keyword.Line{Pos: line.Pos, Func: line.Func}
		return nil
	}
	kind, args := "", words
	if len(words) > 0 && path.IsAbs(words[0]) {
		kind = "exec"
	} else if len(words) > 0 && line.Func == nil {
		kind, args = words[0], words[1:]
		if before, detail, joined := cutKind(kind); joined {
			kind, args = before, append([]string{detail}, args...)
		}
	}
	switch {
	case (kind == "tcp" || kind == "port") && len(args) == 1:
		h.TCP, err = parseAddress(args[0], "127.0.0.1")
	case (kind == "exec" || kind == "command") && len(args) > 0:
		h.Exec = args
		// After --, the words are taken as they are.
		if line.Literal && looksUnsplit(args) && !slices.Contains(line.Words, "--") {
			err = errors.New(`a command is not split at blanks; write health = { exec = { "/bin/program", "arg" } }`)
		} else if !path.IsAbs(args[0]) {
			err = fmt.Errorf("%q is not a full path, such as /bin/%[1]s", args[0])
		}
	case kind == "call" && len(args) > 0:
		h.Line = keyword.Line{Pos: line.Pos, Words: args, Literal: line.Literal}
	case kind == "http" || kind == "https" || kind == "url":
		err = errors.New("init does not speak HTTP; " +
			"check the port with tcp PORT, or a page with exec /bin/wget -q -O /dev/null URL")
	case line.Literal:
		err = errors.New(`give a function, { tcp = 8080 } or { exec = { "/bin/program", "arg" } }; ` +
			`the table may also have period, timeout and failures`)
	default:
		err = errors.New("give tcp [HOST:]PORT, exec PROGRAM [ARG...] or call COMMAND [ARG...], " +
			"with any of period=10 timeout=5 failures=3")
	}
	return err
}
