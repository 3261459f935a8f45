// Package sysctl reads the files of sysctl.d(5) and sysctl.conf(5).
package sysctl

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
)

// maxLine is the longest line. The kernel takes at most a page for most values.
const maxLine = 4096

// Entry is one line.
type Entry struct {
	Pos source.Pos
	// Key is the path under /proc/sys, such as net/ipv4/ip_forward. It may be a shell pattern.
	Key   string
	Value string
	// MayFail is set by a minus before the key.
	MayFail bool
	// Exclude is set for "-KEY" without a value, which only keeps patterns from matching the key.
	Exclude bool
}

// Parse returns the lines of a file in order. One that cannot be read is reported and left out.
func Parse(file string, data []byte) ([]Entry, []source.Diagnostic) {
	text, found := findings.DecodeLinux(file, data)
	var entries []Entry
	for number, line := range findings.Lines(text) {
		if line[0] == ';' {
			continue
		}
		name, value, assigns := strings.Cut(line, "=")
		name, mayFail := strings.CutPrefix(name, "-")
		name = strings.TrimSpace(name)
		e := Entry{Pos: found.Pos(number), Key: toPath(name), Value: strings.TrimSpace(value), MayFail: mayFail}
		e.Exclude = !assigns
		switch {
		case len(line) > maxLine:
			found.Errorf(number, "the line is longer than the limit of %d bytes", maxLine)
		case !assigns && !mayFail:
			found.Errorf(number, "cannot read %.80q: write KEY = VALUE", line)
		case !isKey(e.Key):
			found.Errorf(number, "%.80q is not a key; write one such as net.ipv4.ip_forward", name)
		default:
			e.Value = plainNumbers(e.Value)
			entries = append(entries, e)
		}
	}
	return entries, found.Sorted()
}

// plainNumbers drops the quotes around numbers, and a comment after them. In other text,
// both may be part of the value.
func plainNumbers(value string) string {
	before, _, _ := strings.Cut(value, "#")
	numbers := strings.Trim(before, " \t\"'")
	if numbers != "" && strings.Trim(numbers, "-0123456789 \t") == "" {
		return numbers
	}
	return value
}

// toPath turns a key into a path. If its first separator is a dot, dots and slashes change places.
func toPath(key string) string {
	if i := strings.IndexAny(key, "./"); i < 0 || key[i] == '/' {
		return strings.TrimPrefix(key, "/")
	}
	return strings.NewReplacer(".", "/", "/", ".").Replace(key)
}

func isKey(key string) bool {
	isOdd := func(r rune) bool { return r <= ' ' || r > '~' || r == '"' }
	leavesFolder := func(part string) bool { return part == "" || part == "." || part == ".." }
	return !strings.ContainsFunc(key, isOdd) && !slices.ContainsFunc(strings.Split(key, "/"), leavesFolder)
}
