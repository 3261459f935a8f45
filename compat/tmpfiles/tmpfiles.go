// Package tmpfiles reads the files of tmpfiles.d(5).
package tmpfiles

import (
	"encoding/base64"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
)

const (
	// maxLine is the longest line.
	maxLine = 64 << 10
	types   = "fwdDevqQpLcbCxXrRzZtThHaA"
)

// Entry is one line.
type Entry struct {
	Pos source.Pos
	// Type is the line's letter. The old F is read as f+, and m as z.
	Type byte
	// The modifiers + ! - = and ^.
	Plus, BootOnly, MayFail, FixType, Credential bool

	// Path is absolute and clean. For some types it is a shell pattern.
	Path        string
	Mode        Mode
	User, Group Owner
	// Age is as written, or "".
	Age string
	// Argument has its escapes, specifiers and Base64 decoded.
	Argument string
	// Major and Minor are those of a device node.
	Major, Minor uint32
	// ACL holds the argument of the types a and A.
	ACL []ACLEntry
}

// Mode is the mode field.
type Mode struct {
	Bits  uint32
	Given bool
	// Masked is the prefix ~, and OnlyNew is the prefix :.
	Masked, OnlyNew bool
}

// Owner is the user or the group field. Name is "" if it is not given.
type Owner struct {
	Name    string
	OnlyNew bool
}

// Specifiers gives the value of a specifier that depends on the machine, such as 'm' for %m.
type Specifiers func(letter byte) string

// Parse returns the lines of a file in order. One that cannot be read is reported and left out.
// So is, without a report, one that needs a value which machine does not have.
func Parse(file string, data []byte, machine Specifiers) ([]Entry, []source.Diagnostic) {
	text, found := findings.DecodeLinux(file, data)
	var entries []Entry
	for number, line := range findings.Lines(text) {
		e := Entry{Pos: found.Pos(number)}
		switch err := e.read(line, machine); {
		case errors.Is(err, errNoValue):
		case err != nil:
			found.Errorf(number, "%v", err)
		default:
			entries = append(entries, e)
		}
	}
	return entries, found.Sorted()
}

func (e *Entry) read(line string, machine Specifiers) (err error) {
	if len(line) > maxLine {
		return errors.New("the line is longer than the limit of 64 KiB")
	}
	var fields [6]string
	for i := range fields {
		fields[i], line, err = cutField(line)
		if err != nil {
			return err
		}
		if fields[i] == "-" {
			fields[i] = ""
		}
	}
	encoded, err := e.readType(fields[0])
	if err != nil {
		return err
	}
	if err := e.readPath(fields[1], machine); err != nil {
		return err
	}
	if err := e.Mode.read(fields[2]); err != nil {
		return err
	}
	e.User.Name, e.User.OnlyNew = strings.CutPrefix(fields[3], ":")
	e.Group.Name, e.Group.OnlyNew = strings.CutPrefix(fields[4], ":")
	e.Age = fields[5]
	if e.Age != "" && !isAge(e.Age) {
		return fmt.Errorf("%.80q is not an age such as 10d; write - for each field that is left out", e.Age)
	}
	if line == "-" {
		line = ""
	}
	if err := e.readArgument(line, encoded, machine); err != nil {
		return err
	}
	return e.checkArgument()
}

// readType reads the first field, and reports whether the argument is in Base64.
func (e *Entry) readType(word string) (encoded bool, err error) {
	if rest, old := strings.CutPrefix(word, "F"); old {
		word = "f+" + rest
	} else if rest, old := strings.CutPrefix(word, "m"); old {
		word = "z" + rest
	}
	if word == "" || !strings.Contains(types, word[:1]) || strings.Trim(word[1:], "+!-=~^") != "" {
		return false, fmt.Errorf("unknown type %.40q; write a letter of tmpfiles.d(5), such as d for a folder", word)
	}
	e.Type = word[0]
	e.Plus = strings.Contains(word, "+")
	e.BootOnly = strings.Contains(word, "!")
	e.MayFail = strings.Contains(word, "-")
	e.FixType = strings.Contains(word, "=")
	e.Credential = strings.Contains(word, "^")
	return strings.Contains(word, "~"), nil
}

func (e *Entry) readPath(word string, machine Specifiers) error {
	name, err := expand(word, machine)
	if err != nil {
		return err
	}
	if !path.IsAbs(name) || slices.Contains(strings.Split(name, "/"), "..") || strings.Contains(name, "\x00") {
		return fmt.Errorf(`cannot use %.80q as the path: it must start with "/", and have no ".."`, name)
	}
	e.Path = path.Clean(name)
	// Old packages still name the link.
	if rest, ok := strings.CutPrefix(e.Path, "/var/run/"); ok {
		e.Path = "/run/" + rest
	}
	return nil
}

func (m *Mode) read(word string) error {
	if word == "" {
		return nil
	}
	digits := strings.TrimLeft(word, "~:")
	bits, err := strconv.ParseUint(digits, 8, 12)
	if err != nil {
		return fmt.Errorf("%.40q is not a mode; write an octal number such as 0755, or -", word)
	}
	*m = Mode{Bits: uint32(bits), Given: true}
	m.Masked = strings.Contains(word, "~")
	m.OnlyNew = strings.Contains(word, ":")
	return nil
}

func isAge(word string) bool {
	word = strings.TrimPrefix(word, "~")
	if by, rest, ok := strings.Cut(word, ":"); ok && strings.Trim(by, "abcmABCM") == "" {
		word = rest
	}
	return word == "infinity" || (word != "" && word[0] >= '0' && word[0] <= '9')
}

func (e *Entry) readArgument(text string, encoded bool, machine Specifiers) error {
	if encoded && !e.Credential {
		data, err := base64.StdEncoding.DecodeString(text)
		if err != nil {
			return errors.New("the type has ~, and the argument is not Base64")
		}
		e.Argument = string(data)
		return nil
	}
	text, err := unescape(text)
	if err != nil {
		return err
	}
	e.Argument, err = expand(text, machine)
	return err
}

func (e *Entry) checkArgument() (err error) {
	switch e.Type {
	case 'L', 'C':
		if e.Argument == "" {
			e.Argument = "/usr/share/factory" + e.Path
		}
		if e.Type == 'C' && !path.IsAbs(e.Argument) {
			return fmt.Errorf(`cannot copy from %.80q: it does not start with "/"`, e.Argument)
		}
	case 'c', 'b':
		first, second, _ := strings.Cut(e.Argument, ":")
		major, majorErr := strconv.ParseUint(first, 10, 12)
		minor, minorErr := strconv.ParseUint(second, 10, 20)
		if majorErr != nil || minorErr != nil {
			return fmt.Errorf("%.40q is not a device number; write MAJOR:MINOR as the seventh field", e.Argument)
		}
		e.Major, e.Minor = uint32(major), uint32(minor)
	case 'a', 'A':
		e.ACL, err = parseACL(e.Argument)
	case 'w', 't', 'T', 'h', 'H':
		if e.Argument == "" {
			return fmt.Errorf("a line of type %c needs an argument as its seventh field", e.Type)
		}
	}
	return err
}
