package units

import (
	"errors"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

// option is a field of a service's table: either the words of its lines, or code.
type option struct {
	name  string
	lines [][]string
	code  string
}

// add adds a line of an option.
func (c *conversion) add(name string, words ...string) {
	i := slices.IndexFunc(c.options, func(o option) bool { return o.name == name })
	if i < 0 {
		i = len(c.options)
		c.options = append(c.options, option{name: name})
	}
	c.options[i].lines = append(c.options[i].lines, words)
}

// carry adds a line whose words come from a setting, if Moonrise takes them. It reports one that it does not take.
func (c *conversion) carry(s systemd.Setting, name string, words ...string) bool {
	err := checkOption(name, words)
	if err != nil {
		c.warn(s, "not carried over: %v", err)
		return false
	}
	c.add(name, words...)
	return true
}

// checkOption asks the table of service options, so that no script has a value that `check` refuses.
func checkOption(name string, words []string) error {
	line := keyword.Line{Words: []string{name}, Literal: true}
	for _, word := range words {
		line.Words = append(line.Words, withoutCode(word))
	}
	definition := unit.Definition{
		Name:    "unit",
		Command: keyword.Line{Words: []string{"/bin/true"}, Literal: true},
		Options: []keyword.Line{line},
	}
	_, found := unit.Options().New(definition, func(string) string { return "" })
	if i := slices.IndexFunc(found, isError); i >= 0 {
		return errors.New(found[i].Message)
	}
	return nil
}

// withoutCode puts a digit in the place of each expression in a text.
func withoutCode(text string) string {
	parts := strings.Split(text, "\x00")
	for i := 1; i < len(parts); i += 2 {
		parts[i] = "1"
	}
	return strings.Join(parts, "")
}

func (o option) String() string {
	const (
		commands = "command before_start after_stop stop_command reload_command"
		lists    = "needs wants after read_only writable hidden"
	)
	column := len(o.name) + 6
	var items []string
	switch {
	case o.code != "":
		return field(o.name, o.code)
	case o.name == "setenv" || o.name == "cgroup":
		for _, line := range o.lines {
			items = append(items, field(line[0], quote(line[1])))
		}
		return field(o.name, tableOrBlock(items, column))
	case listed(lists, o.name):
		return field(o.name, table(quoteAll(slices.Concat(o.lines...)), column))
	}
	for _, line := range o.lines {
		words := quoteAll(line)
		for i := 0; i < len(line) && !listed(commands, o.name); i++ {
			words[i] = scalar(line[i])
		}
		switch alone := len(o.lines) == 1; {
		case len(words) == 0:
			items = append(items, "true")
		case alone && len(words) == 1 && !listed(commands, o.name):
			items = append(items, words[0])
		default:
			items = append(items, table(words, column))
		}
	}
	if len(items) == 1 {
		return field(o.name, items[0])
	}
	return field(o.name, tableOrBlock(items, column))
}

// declare writes a service.
func declare(name string, options []option) string {
	var fields []string
	for _, o := range options {
		fields = append(fields, o.String())
	}
	return call("service", name) + " " + block(fields) + "\n"
}
