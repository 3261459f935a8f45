package vm

import (
	"strconv"
	"strings"

	lua "github.com/yuin/gopher-lua"
)

// How much of a table an error message shows.
const (
	shownDepth   = 3
	shownEntries = 16
	shownText    = 200
)

// show writes a value much as a script would spell it. It calls no metamethod.
func (t *Thread) show(v lua.LValue, depth int) string {
	switch v := v.(type) {
	case lua.LString:
		if len(v) > shownText {
			return strconv.Quote(string(v[:shownText])) + "..."
		}
		return strconv.Quote(string(v))
	case lua.LNumber:
		text, _ := ToString(v)
		return text
	case lua.LBool:
		return v.String()
	case *lua.LTable:
		if depth == shownDepth {
			return "{...}"
		}
		return t.showTable(v, depth+1)
	}
	return v.Type().String()
}

func (t *Thread) showTable(table *lua.LTable, depth int) string {
	var entries []string
	for key, value := range t.Pairs(table) {
		if len(entries) == shownEntries {
			entries = append(entries, "...")
			break
		}
		entry := t.show(value, depth)
		if name, ok := key.(lua.LString); ok {
			entry = string(name[:min(len(name), shownText)]) + " = " + entry
		} else if key != lua.LNumber(len(entries)+1) {
			entry = "[" + t.show(key, shownDepth) + "] = " + entry
		}
		entries = append(entries, entry)
	}
	return "{" + strings.Join(entries, ", ") + "}"
}
