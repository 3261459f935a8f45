package luart

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/internal/sorting"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	// maxShown is about how many bytes of a console's results are shown.
	maxShown      = 64 << 10
	maxShownDepth = 8
	shownWidth    = 80
)

// valuePrinter writes values as Lua source, for a person to read.
type valuePrinter struct {
	t    *vm.Thread
	room int
	// open are the tables that are being written, the outermost first.
	open []*lua.LTable
	// partial is set once something has been left out.
	partial bool
}

func (p *valuePrinter) show(v lua.LValue, indent string) string {
	p.t.Step(valueOverhead)
	p.room -= len(indent) + len(", ")
	if table, ok := v.(*lua.LTable); ok {
		if vm.IsNil(p.t.Metamethod(v, "__tostring")) {
			return p.table(table, indent)
		}
		p.partial = true
	}
	text := p.t.Display(v)
	more := ""
	if len(text) > max(p.room, shownWidth) {
		p.partial = true
		more = fmt.Sprintf("... (%d bytes in all)", len(text))
		text = text[:max(p.room, shownWidth)]
	}
	p.t.Step(len(text))
	text = escapeLua(text)
	p.room -= len(text)
	if v.Type() == lua.LTString {
		text = `"` + text + `"`
	}
	return text + more
}

func (p *valuePrinter) table(table *lua.LTable, indent string) string {
	if slices.Contains(p.open, table) {
		p.partial = true
		return "<cycle>"
	}
	if len(p.open) >= maxShownDepth {
		p.partial = true
		return "{...}"
	}
	p.open = append(p.open, table)
	inner := indent + "  "
	items := p.items(table, inner)
	p.open = p.open[:len(p.open)-1]
	line := "{" + strings.Join(items, ", ") + "}"
	if len(indent)+len(line) <= shownWidth && !strings.Contains(line, "\n") {
		return line
	}
	return "{\n" + inner + strings.Join(items, ",\n"+inner) + "\n" + indent + "}"
}

// items writes a table's list, and then its other fields in the order of their keys.
func (p *valuePrinter) items(table *lua.LTable, indent string) []string {
	var items []string
	for p.room > 0 && !vm.IsNil(vm.GetInt(table, len(items)+1)) {
		items = append(items, p.show(vm.GetInt(table, len(items)+1), indent))
	}
	type field struct {
		number lua.LNumber
		text   string
	}
	var fields []field
	cut := false
	for key, v := range p.t.Pairs(table) {
		n, _ := key.(lua.LNumber)
		if n >= 1 && n <= lua.LNumber(len(items)) && n == lua.LNumber(int(n)) {
			continue
		}
		if p.room <= 0 {
			cut = true
			break
		}
		fields = append(fields, field{n, p.key(key, indent) + " = " + p.show(v, indent)})
	}
	sorting.Sort(fields, func(a, b field) int {
		return cmp.Or(cmp.Compare(a.number, b.number), cmp.Compare(a.text, b.text))
	})
	for _, f := range fields {
		items = append(items, f.text)
	}
	if cut {
		p.partial = true
		items = append(items, "...")
	}
	return items
}

func (p *valuePrinter) key(key lua.LValue, indent string) string {
	if name, ok := key.(lua.LString); ok && len(name) <= shownWidth && isLuaName(string(name)) {
		p.room -= len(name)
		return string(name)
	}
	return "[" + p.show(key, indent) + "]"
}

func isLuaName(name string) bool {
	for i, r := range name {
		letter := r == '_' || (r < utf8.RuneSelf && unicode.IsLetter(r))
		if !letter && (i == 0 || r < '0' || r > '9') {
			return false
		}
	}
	return name != ""
}

// escapeLua makes text fit to stand between quotes in Lua, and harmless on a terminal.
func escapeLua(text string) string {
	const special, letters = "\"\\\n\r\t", `"\nrt`
	var out []byte
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		switch i := strings.IndexByte(special, text[0]); {
		case i >= 0:
			out = append(out, '\\', letters[i])
		case r != utf8.RuneError && unicode.IsPrint(r):
			out = append(out, text[:size]...)
		default:
			for _, b := range []byte(text[:size]) {
				out = fmt.Appendf(out, `\%03d`, b)
			}
		}
		text = text[size:]
	}
	return string(out)
}
