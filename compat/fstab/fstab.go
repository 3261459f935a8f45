// Package fstab reads filesystem tables: Android's, of every era, and the
// ordinary /etc/fstab. Each line shows by its fifth field which kind it is.
package fstab

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/internal/words"
	"github.com/moonrise-init/moonrise/compat/source"
)

// Entry is one line. Neighbours with the same Target are alternatives.
type Entry struct {
	Pos source.Pos
	// Source is a path, a tag such as UUID=…, or whatever the filesystem takes.
	Source, Target, Type string
	// MountFlags and Data are the last two arguments of mount(2).
	MountFlags uintptr
	Data       string
	// Options is the fourth field as it is written, and Pass is the sixth field of an ordinary table.
	Options string
	Pass    int

	Flags Flags
	// Protections must each be provided, or the mount must fail.
	Protections []Protection
	// Other holds the options that are meant for neither the kernel nor a field
	// here, such as reservedsize=128M, loop or x-systemd.automount.
	Other []Option

	// Length is the size to format; if negative, the room to leave at the end.
	Length int64
	// SwapPriority is -1 unless swapprio= or pri= gives one.
	SwapPriority int
	// A zram device has ZramBytes, or ZramPercent of the memory.
	ZramBytes   int64
	ZramPercent int
	ZramStreams int
}

// Option is a word, with the text after its "=".
type Option struct{ Name, Value string }

// Parse returns the lines of a table in order. One that cannot be read is
// reported and left out.
func Parse(file string, data []byte) ([]Entry, []source.Diagnostic) {
	text, found := findings.Decode(file, data)
	crlf := bytes.Contains(data, []byte("\r\n"))
	var entries []Entry
	for number, line := range findings.Lines(text) {
		fields := findings.Fields(line)
		for _, r := range strings.Join(fields, " ") {
			if message := words.Typographic(string(r), true); message != "" {
				found.Warningf(number, `%q is a typographic quote or dash; use " or -`, r)
				break
			}
		}
		android := len(fields) > 4 && strings.Trim(fields[4], "0123456789") != ""
		if android && crlf {
			crlf = false
			found.Differs(number, "the file has CRLF line ends, "+
				"so Android's init would miss the last flag of each line; save it with LF")
		}
		r := lineReader{Entry: Entry{Pos: found.Pos(number), SwapPriority: -1}, found: found, android: android}
		r.read(fields)
		if !r.failed {
			entries = append(entries, r.Entry)
		}
	}
	return entries, found.Sorted()
}

type lineReader struct {
	Entry
	found   *findings.List
	android bool
	failed  bool
}

func (r *lineReader) errorf(format string, args ...any) {
	r.failed = true
	r.found.Errorf(r.Pos.Line, format, args...)
}

func (r *lineReader) read(fields []string) {
	if len(fields) < 3 {
		r.errorf("cannot read the line: write a device, a mount point, a type, mount options and flags")
		return
	}
	for i := 3; i < len(fields)-1; i++ {
		blankAfterComma := r.android && len(fields) > 5 && strings.HasSuffix(fields[i], ",")
		blankBeforeComma := strings.HasPrefix(fields[i+1], ",")
		if blankAfterComma || blankBeforeComma {
			r.errorf("cannot read the line: there is a space next to a comma after %.80q; remove it", fields[i])
			return
		}
	}
	if slices.ContainsFunc(fields[3:], func(list string) bool { return strings.Count(list, `"`)%2 != 0 }) {
		r.errorf(`cannot read the line: its options have an unclosed quote; add the closing "`)
		return
	}
	r.Source = fields[0]
	r.Target = fields[1]
	r.Type = fields[2]
	if !r.android {
		r.Source = unquoteTag(unescape(r.Source))
		r.Target = unescape(r.Target)
	}
	// "none", "swap" and "auto" are written where there is no mount point.
	if !strings.HasPrefix(r.Target, "/") && r.Type != "swap" && r.Target != "auto" && r.Target != "none" {
		r.errorf(`cannot use %.80q as a mount point: it does not start with "/"`, r.Target)
		return
	}
	if len(fields) > 3 {
		r.Options = fields[3]
		r.readMountOptions(fields[3])
	}
	if r.android {
		for _, o := range splitOptions(fields[4]) {
			r.readFlag(o)
		}
		r.checkExtraFields(fields[5:])
	} else if len(fields) > 5 {
		pass, err := strconv.ParseUint(fields[5], 10, 31)
		if err != nil {
			r.errorf("cannot use %.80q as the sixth field: write 0, or 1 or 2 to have the filesystem checked",
				fields[5])
		} else if pass > 0 {
			r.Flags |= Check
			r.Pass = int(pass)
		}
		r.checkExtraFields(fields[6:])
	}
}

// checkExtraFields ignores extra fields, as Android and mount(8) do, unless that
// would lose a protection.
func (r *lineReader) checkExtraFields(extra []string) {
	if len(extra) == 0 {
		return
	}
	for _, option := range splitOptions(strings.Join(extra, ",")) {
		if protectionKind(optionName(option)) != 0 {
			r.errorf("cannot read the line: a flag for verification or encryption comes after the last field; " +
				"join the flags with commas")
			return
		}
	}
	r.found.Warningf(r.Pos.Line, "%.80q comes after the last field and is ignored; join flags with commas", extra[0])
}

// splitOptions splits at commas outside quotes: an SELinux context may hold some.
func splitOptions(list string) (options []string) {
	quoted := false
	start := 0
	for i := range len(list) + 1 {
		if i == len(list) || (list[i] == ',' && !quoted) {
			if i > start {
				options = append(options, list[start:i])
			}
			start = i + 1
		} else if list[i] == '"' {
			quoted = !quoted
		}
	}
	return options
}

func optionName(option string) string {
	name, _, _ := strings.Cut(option, "=")
	return name
}

// unescape reads the \040 with which an ordinary table writes a space.
func unescape(field string) string {
	var out []byte
	for i := 0; i < len(field); i++ {
		c := field[i]
		if c == '\\' && i+4 <= len(field) {
			if n, err := strconv.ParseUint(field[i+1:i+4], 8, 8); err == nil && n != 0 {
				c = byte(n)
				i += 3
			}
		}
		out = append(out, c)
	}
	return string(out)
}

// unquoteTag turns UUID="x", as blkid prints it, into UUID=x.
func unquoteTag(device string) string {
	tag, value, _ := strings.Cut(device, "=")
	opensQuote := len(value) >= 2 && (value[0] == '"' || value[0] == '\'')
	if opensQuote && value[len(value)-1] == value[0] {
		return tag + "=" + value[1:len(value)-1]
	}
	return device
}
