package convert

import (
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/inittab"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/initplan"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

// InittabToLua translates an inittab into a script that behaves the same, and keeps its comments.
// Of sysvinit's runlevels, the script has the default one, and those of the shutdown.
// A line that does not run is reported, and is kept as a comment.
func InittabToLua(file string, data []byte) (string, []source.Diagnostic) {
	plan := initplan.New(file, data, initplan.Options{})
	text, _ := source.Decode(file, data) // New has reported the same
	found := slices.DeleteFunc(plan.Found, func(d source.Diagnostic) bool { return d.Portability })
	c := inittabWriter{plan: plan, found: found}
	c.WriteString("-- This script takes the place of /etc/inittab.\nimport " + quote(config.NoInittab) + "\n\n")

	table, _ := inittab.Parse(file, data)
	if len(table.Entries)+len(found) == 0 {
		c.found = append(c.found, source.Warningf(source.Pos{File: file}, "this file has no line to convert"))
	}
	number := 0
	continued := false
	for line := range strings.Lines(text) {
		number++
		line = strings.TrimSpace(line)
		if !continued {
			c.sourceLine(source.Pos{File: file, Line: number}, line, table)
		}
		continued = plan.Form == inittab.BusyBox && strings.HasSuffix(line, `\`)
	}
	for _, s := range plan.Services {
		if s.Command.Pos.Line == 0 {
			c.service(s)
		}
	}
	for _, a := range plan.Actions {
		c.action(a)
	}
	slices.SortStableFunc(c.found, func(a, b source.Diagnostic) int { return a.Pos.Line - b.Pos.Line })
	return c.String(), append(c.found, tryLoading(file, c.String())...)
}

type inittabWriter struct {
	strings.Builder
	plan  initplan.Plan
	found []source.Diagnostic

	warnedOfEncoding bool
}

// sourceLine writes what stands in the place of one line: its services, or a comment.
func (c *inittabWriter) sourceLine(pos source.Pos, line string, table inittab.Table) {
	if line == "" {
		c.blankLine()
		return
	}
	if text, isComment := strings.CutPrefix(line, "#"); isComment {
		if !utf8.ValidString(text) && !c.warnedOfEncoding {
			c.warnedOfEncoding = true
			c.found = append(c.found, source.Warningf(pos, "this comment is not UTF-8, so such comments are read as "+
				"Latin-1; if that is wrong, save the file as UTF-8 first"))
		}
		c.WriteString(comment(text) + "\n")
		return
	}
	used := false
	for _, s := range c.plan.Services {
		if s.Command.Pos == pos {
			c.service(s)
			used = true
		}
	}
	used = used || slices.ContainsFunc(c.plan.Actions, func(a *initplan.Action) bool { return a.Pos == pos })
	isEntry := slices.ContainsFunc(table.Entries, func(e inittab.Entry) bool { return e.Pos == pos })
	reported := slices.ContainsFunc(c.found, func(d source.Diagnostic) bool { return d.Pos == pos })
	if isEntry && !used && !reported {
		c.found = append(c.found, source.Warningf(pos,
			"this line is left out, because it is for another runlevel; if you need it, add it by hand"))
	}
	for _, d := range c.found {
		if d.Pos == pos {
			c.WriteString(comment(" FIXME: "+d.Message) + "\n")
		}
	}
	if !used {
		c.WriteString(comment(" "+line) + "\n")
	}
}

func (c *inittabWriter) blankLine() {
	if !strings.HasSuffix(c.String(), "\n\n") {
		c.WriteString("\n")
	}
}

func (c *inittabWriter) service(s *unit.Definition) {
	lines := []string{wrap("command = { ", s.Command.Words, " },", indent)}
	var variables []string
	for _, option := range s.Options {
		name, args := option.Words[0], option.Words[1:]
		switch {
		case name == "setenv":
			variables = append(variables, key(args[0])+" = "+quote(args[1]))
		case len(args) == 0:
			lines = append(lines, name+" = true,")
		case len(args) == 1:
			lines = append(lines, name+" = "+quote(args[0])+",")
		default:
			lines = append(lines, wrap(name+" = { ", args, " },", indent))
		}
	}
	if variables != nil {
		lines = append(lines, "setenv = { "+strings.Join(variables, ", ")+" },")
	}
	fmt.Fprintf(c, "service %s {\n%s%s\n}\n", quote(s.Name), indent, strings.Join(lines, "\n"+indent))
}

func (c *inittabWriter) action(a *initplan.Action) {
	c.blankLine()
	if len(a.Steps) == 0 {
		fmt.Fprintf(c, "-- Without this handler, ctrl-alt-del reboots.\non(%s, function() end)\n", quote(a.Event))
		return
	}
	fmt.Fprintf(c, "on(%s, function()\n", quote(a.Event))
	for _, step := range a.Steps {
		words := step.Words()
		c.WriteString(indent + wrap(words[0]+"(", words[1:], ")", indent) + "\n")
	}
	c.WriteString("end)\n")
}
