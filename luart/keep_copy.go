package luart

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

const (
	// maxKeptBytes bounds all the kept tables of one script. An entry counts as its text and keptFieldBytes.
	maxKeptBytes   = 256 << 10
	keptFieldBytes = 32
	// maxLosses is how many of one table's losses are named.
	maxLosses = 8

	keptTableValue = "t"
)

// keptCopier copies plain data out of Lua. It stops when room is negative.
type keptCopier struct {
	room   int
	within []*lua.LTable
	losses []string
}

func (c *keptCopier) lose(place, why string) {
	switch {
	case len(c.losses) < maxLosses:
		c.losses = append(c.losses, fmt.Sprintf("cannot keep %.200s: %s", place, why))
	case len(c.losses) == maxLosses:
		c.losses = append(c.losses, "more entries of this table cannot be kept")
	}
}

func (c *keptCopier) table(t *vm.Thread, table *lua.LTable, place string) (fields []KeptField) {
	const onlyPlain = "only strings, numbers, booleans and tables are kept"
	c.within = append(c.within, table)
	defer func() { c.within = c.within[:len(c.within)-1] }()
	if !vm.IsNil(table.Metatable) && vm.IsNil(t.Metamethod(table, "__jsontype")) {
		c.lose("the metatable of "+place, "set it again after keep")
	}
	for key, value := range t.Pairs(table) {
		c.room -= keptFieldBytes + stringLength(key) + stringLength(value)
		if c.room < 0 {
			return nil
		}
		field := KeptField{Key: encodeKept(key), Value: encodeKept(value)}
		inner, isTable := value.(*lua.LTable)
		switch {
		case field.Key == "":
			c.lose("an entry of "+place, "its key is a "+key.Type().String()+"; use a string or a number")
		case field.Value != "":
			fields = append(fields, field)
		case !isTable:
			c.lose(entryName(place, key), "it is a "+value.Type().String()+", and "+onlyPlain)
		case slices.Contains(c.within, inner):
			c.lose(entryName(place, key), "it leads back to a table that holds it")
		case len(c.within) >= maxValueDepth:
			c.lose(entryName(place, key), fmt.Sprintf("it is more than %d tables deep", maxValueDepth))
		default:
			field.Value = keptTableValue
			field.Fields = c.table(t, inner, entryName(place, key))
			fields = append(fields, field)
		}
	}
	return fields
}

func stringLength(v lua.LValue) int {
	text, _ := v.(lua.LString)
	return len(text)
}

func entryName(table string, key lua.LValue) string {
	if name, ok := key.(lua.LString); ok {
		return fmt.Sprintf("%s.%.40s", table, string(name))
	}
	return table + "[" + key.String() + "]"
}

func keptSize(fields []KeptField) (size int) {
	for _, f := range fields {
		size += keptFieldBytes + keptSize(f.Fields)
		for _, text := range []string{f.Key, f.Value} {
			if text != "" && text[0] == 's' {
				size += len(text) - 1
			}
		}
	}
	return size
}

// encodeKept returns "" for a value that is not a string, a number or a boolean.
func encodeKept(v lua.LValue) string {
	switch v := v.(type) {
	case lua.LString:
		return "s" + string(v)
	case lua.LNumber:
		return "n" + strconv.FormatFloat(float64(v), 'g', -1, 64)
	case lua.LBool:
		return "b" + strconv.FormatBool(bool(v))
	}
	return ""
}

// decodeKept returns nil for a type that it does not know.
func decodeKept(t *vm.Thread, text string) lua.LValue {
	if text == "" {
		return lua.LNil
	}
	switch text[0] {
	case 's':
		return t.NewString(text[1:])
	case 'b':
		return lua.LBool(text == "btrue")
	case 'n':
		if n, err := strconv.ParseFloat(text[1:], 64); err == nil {
			return lua.LNumber(n)
		}
	}
	return lua.LNil
}

func sameKept(a, b KeptField) bool {
	return a.Key == b.Key && a.Value == b.Value && slices.EqualFunc(a.Fields, b.Fields, sameKept)
}

// mergeKept makes the changes in a table that lead from before to after.
func mergeKept(t *vm.Thread, table *lua.LTable, before, after []KeptField) {
	old := make(map[string]KeptField, len(before))
	for _, field := range before {
		old[field.Key] = field
	}
	for _, field := range after {
		if !sameKept(old[field.Key], field) {
			setKept(t, table, old[field.Key], field)
		}
		delete(old, field.Key)
	}
	for _, field := range before {
		if _, removed := old[field.Key]; removed {
			setKept(t, table, field, KeptField{Key: field.Key})
		}
	}
}

func setKept(t *vm.Thread, table *lua.LTable, before, after KeptField) {
	t.Step(1)
	key := decodeKept(t, after.Key)
	if n, isNumber := key.(lua.LNumber); vm.IsNil(key) || (isNumber && math.IsNaN(float64(n))) {
		return
	}
	top := t.Top()
	t.Push(key)
	if after.Value != keptTableValue {
		t.Set(table, key, decodeKept(t, after.Value))
		t.SetTop(top)
		return
	}
	inner, ok := t.Get(table, key).(*lua.LTable)
	if ok {
		t.Push(inner)
	} else {
		inner = t.PushTable()
		t.Set(table, key, inner)
		before.Fields = nil
	}
	mergeKept(t, inner, before.Fields, after.Fields)
	t.SetTop(top)
}
