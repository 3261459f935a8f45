package convert

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

func (c *converter) service(b rc.Block, next int) {
	header := b.Header.Words
	c.line(b.Header.Pos.Line, "", "service "+quote(header[1])+" {")
	if words, plain := literal(header[2:]); plain {
		c.line(0, indent, wrap("command = { ", words, " },", indent))
	} else {
		c.line(0, indent, "command = function()")
		c.line(0, indent+indent, wrap("return assert(expand { ", words, " })", indent+indent))
		c.line(0, indent, "end,")
	}

	given := c.options(b)
	for _, o := range c.language.Options {
		switch {
		case given[o.Name], c.defaulted[o.Name] && o.RCDefault != "":
		case o.ImpliedBy == header[0]:
			c.line(0, indent, key(o.Name)+" = true,")
		case o.RCDefault != "":
			c.line(0, indent, key(o.Name)+" = "+o.RCDefault+",")
		}
	}
	c.close(next, "}")
}

// options writes the lines of a block, and returns the main names of the options among them.
func (c *converter) options(b rc.Block) map[string]bool {
	// A table has each key once, so the lines of an option come together, where the
	// first stood. Of two names for one setting the later holds, so those go by the last.
	options := c.language.Options
	byName := map[string][]rc.Line{}
	given := map[string]bool{} // by the main name of each option
	for _, l := range b.Lines {
		byName[l.Words[0]] = append(byName[l.Words[0]], l)
		given[options.Main(l.Words[0]).Name] = true
	}
	for _, l := range b.Lines {
		lines := byName[l.Words[0]]
		leader := lines[0]
		if hasTwoNames(options, l.Words[0]) {
			leader = lines[len(lines)-1]
		}
		if l.Pos == leader.Pos {
			c.option(l.Pos.Line, lines)
		}
	}
	if len(b.Lines) > 0 {
		c.flush(b.Lines[len(b.Lines)-1].Pos.Line, indent)
	}
	return given
}

func hasTwoNames(options unit.Table, name string) bool {
	main := options.Main(name).Name
	return slices.ContainsFunc(options, func(o unit.Option) bool { return o.SameAs == main })
}

// option writes all the lines of one option, in the place of the given one.
func (c *converter) option(place int, lines []rc.Line) {
	o := c.language.Options.Find(lines[0].Words[0])
	opening := key(o.Name) + " = "
	least, most := o.Arity()
	if most == 0 || (len(lines) == 1 && len(lines[0].Words) == 1) {
		c.line(place, indent, opening+"true,")
		return
	}
	expands := o.Expands && slices.ContainsFunc(lines, namesProperty)
	paired := o.Pairs && least == 2 && most == 2 && !expands && distinct(lines)
	values := make([]value, len(lines))
	for i, l := range lines {
		values[i] = valueOf(o, l.Words[1:], expands)
	}

	if len(lines) == 1 && !expands {
		switch v := values[0]; {
		case paired:
			c.line(place, indent, opening+"{ "+v.pair()+" },")
		case len(v.words) == 1 && v.command == nil:
			c.line(place, indent, opening+quote(v.words[0])+",")
		default:
			c.line(place, indent, c.item(opening, v, indent))
		}
		return
	}
	if expands {
		opening += "expand_each "
		c.need(linesHelper)
	}
	c.flush(place, indent)
	c.line(0, indent, opening+"{")
	for i, v := range values {
		if paired {
			c.hoist(lines[i].Pos.Line, indent+indent, v.pair()+",")
		} else {
			c.hoist(lines[i].Pos.Line, indent+indent, c.item("", v, indent+indent))
		}
	}
	c.line(0, indent, "},")
}

// value is one line of an option, as Lua has to give it.
type value struct {
	words []string
	// command, if set, becomes a function, since it must be expanded each time that it runs.
	command []string
}

func (v value) pair() string { return key(v.words[0]) + " = " + quote(v.words[1]) }

// valueOf translates the words of a line. With expands, the script expands them as it loads.
func valueOf(o *unit.Option, args []string, expands bool) value {
	if o.Expands && !expands {
		args, _ = literal(args)
	}
	if o.ForLua != nil {
		args = o.ForLua(args)
	}
	if o.Command == nil {
		return value{words: args}
	}
	rest, command := o.Command(args)
	if command == nil {
		return value{words: args}
	}
	// Words will do if the option finds the same command in them once each $$ is a $.
	plainCommand, constant := literal(command)
	plainArgs, _ := literal(args)
	if _, found := o.Command(plainArgs); constant && slices.Equal(found, plainCommand) {
		return value{words: plainArgs}
	}
	return value{words: rest, command: command}
}

// item formats a value as a list, as a function, or as a list that ends in a function.
func (c *converter) item(before string, v value, margin string) string {
	if v.command == nil {
		if len(v.words) == 0 {
			return before + "{},"
		}
		return wrap(before+"{ ", v.words, " },", margin)
	}
	function := "function() return " + c.call(v.command, margin) + " end"
	if len(v.words) == 0 {
		return before + function + ","
	}
	return before + wrap("{ ", v.words, ", "+function+" }", margin) + ","
}

func namesProperty(l rc.Line) bool {
	_, constant := literal(l.Words)
	return !constant
}

func distinct(lines []rc.Line) bool {
	seen := map[string]bool{}
	for _, l := range lines {
		seen[l.Words[1]] = true
	}
	return len(seen) == len(lines)
}
