package systemd

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// MaxWords is how many words one value may have.
const MaxWords = 2000

// Words splits a value at blanks. It removes quotes, and reads C's escapes.
// An unknown escape stays as it is written.
func Words(value string) ([]string, error) {
	var words []string
	err := eachWord(value, func(_, word string) { words = append(words, word) })
	return words, err
}

// eachWord passes each word as it was written, and as it is meant.
func eachWord(value string, use func(written, word string)) error {
	for count := 0; ; count++ {
		value = strings.TrimLeft(value, blanks)
		if value == "" {
			return nil
		}
		if count == MaxWords {
			return fmt.Errorf("it has more than the limit of %d words", MaxWords)
		}
		word, size, err := firstWord(value)
		if err != nil {
			return err
		}
		use(value[:size], word)
		value = value[size:]
	}
}

func firstWord(text string) (word string, size int, err error) {
	var out []byte
	var quote byte
	for size < len(text) {
		c := text[size]
		switch {
		case c == '\\':
			meaning, length := escape(text[size:])
			out = append(out, meaning...)
			size += length - 1
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		case quote == 0 && strings.IndexByte(blanks, c) >= 0:
			return string(out), size, nil
		default:
			out = append(out, c)
		}
		size++
	}
	if quote != 0 {
		return "", 0, fmt.Errorf("the quote %c is not closed", quote)
	}
	return string(out), size, nil
}

// escape reads the escape that starts text. It never gives a NUL.
func escape(text string) (meaning string, length int) {
	if len(text) == 1 {
		return text, 1
	}
	if i := strings.IndexByte(`s"'`, text[1]); i >= 0 {
		return ` "'`[i : i+1], 2
	}
	r, isRune, rest, err := strconv.UnquoteChar(text, 0)
	switch {
	case err != nil || r == 0:
		return text[:2], 2
	case isRune:
		return string(r), len(text) - len(rest)
	}
	return string([]byte{byte(r)}), len(text) - len(rest)
}

// Command is one command of an Exec setting. Its words still hold specifiers and variables.
type Command struct {
	Words         []string // the program, and its arguments
	Name          string   // "@": what the program gets as its own name
	IgnoreFailure bool     // "-"
	Literal       bool     // ":": variables are not replaced
	Unconfined    bool     // "+": it has neither the unit's user nor its confinement
	AsRoot        bool     // "!": it does not have the unit's user
}

// Commands reads the value of an Exec setting: commands, with a lone ";" between them.
func Commands(value string) ([]Command, error) {
	lines := [][]string{nil}
	err := eachWord(value, func(written, word string) {
		last := len(lines) - 1
		switch written {
		case ";":
			lines = append(lines, nil)
		case `\;`:
			lines[last] = append(lines[last], ";")
		default:
			lines[last] = append(lines[last], word)
		}
	})
	if err != nil {
		return nil, err
	}
	var commands []Command
	for _, words := range lines {
		if len(words) == 0 {
			continue
		}
		command, err := newCommand(words)
		if err != nil {
			return nil, err
		}
		commands = append(commands, command)
	}
	return commands, nil
}

func newCommand(words []string) (Command, error) {
	program := strings.TrimLeft(words[0], "@-:+!")
	prefixes := strings.TrimSuffix(words[0], program)
	c := Command{
		Words:         append([]string{program}, words[1:]...),
		IgnoreFailure: strings.Contains(prefixes, "-"),
		Literal:       strings.Contains(prefixes, ":"),
		Unconfined:    strings.Contains(prefixes, "+"),
		// "!!" acts only on a kernel without ambient capabilities, which is one before 4.3.
		AsRoot: strings.Count(prefixes, "!") == 1,
	}
	switch {
	case program == "":
		return c, errors.New("it names no program")
	case strings.Contains(program, "/") && program[0] != '/' && program[0] != '%':
		return c, fmt.Errorf("the program %.64q must be an absolute path, or a name without a slash", program)
	case !strings.Contains(prefixes, "@"):
		return c, nil
	case len(words) < 2:
		return c, errors.New(`the prefix "@" needs a second word, which is the name that the program gets`)
	}
	c.Name = words[1]
	c.Words = append([]string{program}, words[2:]...)
	return c, nil
}
