// Package convert translates an rc file into a Lua script that behaves the same,
// and keeps its comments and its layout. It reads and writes no file.
package convert

import (
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
)

// Functions that a script gets only if it needs them.
const (
	importHelper = `-- As in rc, an import is skipped if a property in its path is unset.
local function import_expanded(path)
  local file, why = expand(path)
  if file then import(file) else log.warn(why) end
end
`
	linesHelper = `-- As in rc, a line of an option is skipped if a property in it is unset.
local function expand_each(lines)
  local kept = {}
  for _, words in ipairs(lines) do
    local line, why = words, nil
    if #words > 0 then line, why = expand(words) end
    if line then kept[#kept + 1] = line else log.warn(why) end
  end
  return #kept > 0 and kept
end
`
)

// maxArguments is safely below the 250 values that Lua can list in one call.
const maxArguments = 200

type converter struct {
	writer
	language config.Language
	config   *config.Config
	found    []source.Diagnostic
	helpers  []string
	// defaulted has the options for which the file gives its services a default.
	defaulted map[string]bool
}

// ToLua translates a file. What init would skip as wrong is reported, and is kept
// as comments.
func ToLua(file string, data []byte) (string, []source.Diagnostic) {
	parsed, found := rc.Parse(file, data)
	text, _ := source.Decode(file, data) // Parse has reported the same
	commands := builtin.Commands()
	language := config.Language{Command: commands.Keyword, CommandNames: commands.Names, Options: unit.Options()}
	c := converter{language: language}
	c.config = config.New(c.language, nil, nil)
	c.found = slices.DeleteFunc(found, func(d source.Diagnostic) bool { return d.Portability })

	if i := slices.IndexFunc(parsed.Comments, func(c rc.Comment) bool { return !utf8.ValidString(c.Text) }); i >= 0 {
		c.found = append(c.found, source.Warningf(source.Pos{File: file, Line: parsed.Comments[i].Line},
			"this comment is not UTF-8, so such comments are read as Latin-1; "+
				"if that is wrong, save the file as UTF-8 first"))
	}
	var blocks []rc.Block
	for _, b := range parsed.Blocks {
		if b, ok := c.validate(b); ok {
			blocks = append(blocks, b)
		}
	}
	slices.SortStableFunc(c.found, func(a, b source.Diagnostic) int { return a.Pos.Line - b.Pos.Line })
	c.noteDefaults(blocks)
	c.prepare(text, parsed.Comments, blocks, c.found)
	for i, b := range blocks {
		next := len(c.source) + 1
		if i+1 < len(blocks) {
			next = blocks[i+1].Header.Pos.Line
		}
		switch b.Header.Words[0] {
		case "import":
			c.importLine(b.Header)
		case "on":
			c.action(b, next)
		case "defaults":
			c.defaults(b, next)
		default:
			c.service(b, next)
		}
	}
	c.flush(len(c.source)+1, "")
	// The file's opening comment, often its licence, stays first.
	out := string(c.out)
	opening := 0
	for strings.HasPrefix(out[opening:], "--") {
		opening += strings.IndexByte(out[opening:], '\n') + 1
	}
	if !strings.HasPrefix(out[opening:], "\n") {
		opening = -1
	}
	script := out[:opening+1] + strings.Join(append(c.helpers, ""), "\n") + out[opening+1:]
	return script, append(c.found, tryLoading(file, script)...)
}

// tryLoading finds where a script is past one of Lua's limits, which rc does not have.
func tryLoading(file, script string) (found []source.Diagnostic) {
	r := dryrun.New(dryrun.Options{})
	defer r.Close()
	_, faults := r.Engine.Scripts.Load("script.lua", script)
	for _, d := range faults {
		found = append(found, source.Errorf(source.Pos{File: file},
			"the script does not load, at its line %d: %s; shorten that part, or keep it in rc", d.Pos.Line, d.Message))
	}
	return found
}

func (c *converter) need(helper string) {
	if !slices.Contains(c.helpers, helper) {
		c.helpers = append(c.helpers, helper)
	}
}

func asLine(l rc.Line) keyword.Line { return keyword.Line{Pos: l.Pos, Words: l.Words} }

// validate removes the lines that init would skip, since in Lua one mistake fails the whole script.
func (c *converter) validate(b rc.Block) (rc.Block, bool) {
	var err error
	switch words := b.Header.Words; {
	case words[0] == "on":
		_, err = rc.ParseTrigger(words[1:])
		b.Lines = slices.DeleteFunc(b.Lines, func(l rc.Line) bool { return !c.validateCommand(asLine(l)) })
	case words[0] == "defaults":
		return c.validateDefaults(b), true
	case words[0] != "import":
		return c.validateService(b)
	case len(words) != 2 || blank(words[1]):
		c.found = append(c.found, source.Errorf(b.Header.Pos, "import takes one path"))
		return b, false
	default:
		err = rc.CheckExpansion(words[1])
	}
	if err != nil {
		c.found = append(c.found, source.Errorf(b.Header.Pos, "%v", err))
	}
	return b, err == nil
}

// validateCommand lets an unknown command through, as a script may define it.
func (c *converter) validateCommand(line keyword.Line) bool {
	err := c.config.Validate(line)
	switch {
	case err == nil:
	// Init does not expand a command's name, whereas the function rc would.
	case c.language.Command(line.Words[0]) == nil && !strings.Contains(line.Words[0], "$"):
		c.found = append(c.found, source.Warningf(line.Pos, "%v (it is kept, in case a script defines it)", err))
	default:
		c.found = append(c.found, source.Errorf(line.Pos, "%v", err))
		return false
	}
	return true
}

func (c *converter) validateService(b rc.Block) (rc.Block, bool) {
	block := keyword.Block{Header: asLine(b.Header)}
	for _, l := range b.Lines {
		block.Lines = append(block.Lines, asLine(l))
	}
	for _, l := range b.Dropped {
		if len(l.Words) > 0 {
			block.Lines = append(block.Lines, keyword.Line{Pos: l.Pos, Words: l.Words[:1], Garbled: true})
		}
	}
	// With no property set, options that depend on one are left to the boot to judge.
	spec, found := c.language.Service(block, func(string) string { return "" })
	found = slices.DeleteFunc(found, func(d source.Diagnostic) bool { return d.Severity != source.Error })
	c.found = append(c.found, found...)
	if spec == nil {
		return b, false
	}
	if spec.Broken != nil {
		c.found = append(c.found, source.Errorf(b.Header.Pos,
			"service %s could never start, so it is left out: %v", spec.Name, spec.Broken))
		return b, false
	}
	b.Lines = slices.DeleteFunc(b.Lines, func(l rc.Line) bool {
		wrong := slices.ContainsFunc(found, func(d source.Diagnostic) bool { return d.Pos == l.Pos })
		return wrong || !c.validateCommandOfOption(l)
	})
	return b, true
}

func (c *converter) validateCommandOfOption(l rc.Line) bool {
	o := c.language.Options.Find(l.Words[0])
	if o.Command == nil {
		return true
	}
	_, command := o.Command(l.Words[1:])
	return command == nil || c.validateCommand(keyword.Line{Pos: l.Pos, Words: command})
}

// literal returns words as they are after expansion, if that is the same
// whatever the properties hold.
func literal(words []string) ([]string, bool) { return keyword.Constant(keyword.Line{Words: words}) }

// blank reports whether a word comes to nothing but blanks, as a lone $ does.
func blank(word string) bool {
	words, plain := literal([]string{word})
	return plain && strings.TrimSpace(words[0]) == ""
}

func (c *converter) importLine(l rc.Line) {
	function := "import"
	words, plain := literal(l.Words[1:])
	if !plain {
		function = "import_expanded"
		c.need(importHelper)
	}
	c.line(l.Pos.Line, "", function+"("+quote(words[0])+")")
}

func (c *converter) action(b rc.Block, next int) {
	trigger, _ := rc.ParseTrigger(b.Header.Words[1:]) // it has been validated
	text := trigger.String()
	// A trigger without quotes is split at every kind of blank, and one with quotes as rc does.
	if !strings.Contains(text, `"`) && !slices.Equal(strings.Fields(text), strings.Split(text, " ")) {
		text += `""`
	}
	c.line(b.Header.Pos.Line, "", "on("+quote(text)+", function()")
	for _, l := range b.Lines {
		c.line(l.Pos.Line, indent, c.call(l.Words, indent))
	}
	c.close(next, "end)")
}

// call formats a command.
func (c *converter) call(words []string, margin string) string {
	function, args := "rc", words
	if plain, ok := literal(words); ok && c.language.Command(plain[0]) != nil {
		function, args = plain[0], plain[1:]
	}
	if len(args) > maxArguments {
		return wrap(function+"(unpack { ", args, " })", margin)
	}
	return wrap(function+"(", args, ")", margin)
}
