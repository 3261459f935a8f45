// Package cmdline reads what the kernel tells init about the board:
// /proc/cmdline, /proc/bootconfig and /proc/cpuinfo.
package cmdline

import (
	"strconv"
	"strings"
)

// Option is one setting. A key without "=" has an empty value.
type Option struct{ Key, Value string }

// Parse returns the options of a kernel command line in order, repeats
// included. Quotes group and are removed; an unclosed one runs to the end.
func Parse(cmdline string) []Option {
	var options []Option
	for _, word := range Words(cmdline) {
		if key, value, _ := strings.Cut(word, "="); key != "" {
			options = append(options, Option{key, value})
		}
	}
	return options
}

// Words splits a kernel command line as [Parse] does, for a caller that must tell "key=" from "key".
func Words(cmdline string) []string {
	var words []string
	var word []byte
	flush := func() {
		if len(word) > 0 {
			words = append(words, string(word))
		}
		word = word[:0]
	}
	quoted := false
	for _, c := range []byte(strings.TrimRight(cmdline, " \t\r\n\x00")) {
		switch {
		case c == '"':
			quoted = !quoted
		case !quoted && (c == ' ' || (c >= '\t' && c <= '\r')):
			flush()
		default:
			word = append(word, c)
		}
	}
	flush()
	return words
}

// ParseBootconfig returns the options in the text of /proc/bootconfig. The
// items of a list are joined by commas, as on a command line.
func ParseBootconfig(text string) []Option {
	var options []Option
	for line := range strings.Lines(text) {
		key, list, _ := strings.Cut(line, "=")
		// The kernel ends the file with the boot loader's command line as a comment.
		key = strings.TrimSpace(key)
		if key == "" || key[0] == '#' {
			continue
		}
		separator := ","
		if key == "androidboot.boot_device" || key == "androidboot.boot_devices" {
			separator = ", " // device names hold commas of their own
		}
		items := listItems(strings.TrimSpace(list))
		options = append(options, Option{key, strings.Join(items, separator)})
	}
	return options
}

// listItems reads `"a", 'b"c'`: the kernel puts single quotes around an item
// that holds a double one.
func listItems(list string) (items []string) {
	for list != "" {
		if list[0] != '"' && list[0] != '\'' {
			return append(items, list)
		}
		item, rest, _ := strings.Cut(list[1:], list[:1])
		items = append(items, item)
		list = strings.TrimLeft(rest, ", ")
	}
	return items
}

// ParseCPUInfo returns ro.hardware and ro.revision as classic Android derives
// them from /proc/cpuinfo: the board's name in lower case without blanks, and
// its hexadecimal revision in decimal. What the text lacks is "".
func ParseCPUInfo(text string) (hardware, revision string) {
	for line := range strings.Lines(text) {
		key, value, _ := strings.Cut(line, ":")
		key = strings.TrimSpace(key)
		switch {
		case key == "Hardware" && hardware == "":
			hardware = strings.ToLower(strings.Join(strings.Fields(value), ""))
			hardware = strings.ToValidUTF8(hardware[:min(len(hardware), maxHardware)], "")
		case key == "Revision" && revision == "":
			digits := strings.TrimPrefix(strings.TrimSpace(value), "0x")
			if n, err := strconv.ParseUint(digits, 16, 32); err == nil {
				revision = strconv.FormatUint(n, 10)
			}
		}
	}
	return hardware, revision
}

// maxHardware is where Android cuts the name, and so the name of the board's rc file.
const maxHardware = 31
