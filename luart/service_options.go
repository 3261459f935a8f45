package luart

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/spell"
	"github.com/moonrise-init/moonrise/luart/internal/vm"
)

// serviceBuilder turns a service's table into option lines, in the order of its fields.
type serviceBuilder struct {
	t       *vm.Thread
	unit    *unit
	service *Service
	bytes   int
	funcs   map[*Func]*lua.LFunction // each Func is filled in when the whole table is known to be valid
}

func (b *serviceBuilder) field(key, value lua.LValue) {
	pos := b.service.Pos
	name, named := key.(lua.LString)
	if file, line := b.t.FieldPlace(string(name)); line > 0 {
		pos = Pos{file, line}
	}
	var err error
	switch {
	case !named:
		err = errors.New(`an item has no name; write options as name = value, and the program as command = {...}`)
	case name == "command":
		err = b.command(value)
	default:
		err = b.option(pos, string(name), value)
	}
	if err != nil {
		b.t.ErrorAt(pos.File, pos.Line, fmt.Sprintf("%s: %v", b.subject(), err))
	}
}

// subject names the declaration in a message. Only the defaults have no name.
func (b *serviceBuilder) subject() string {
	if b.service.Name == "" {
		return "defaults"
	}
	return fmt.Sprintf("service %q", b.service.Name)
}

func (b *serviceBuilder) function(fn *lua.LFunction) *Func {
	if b.funcs == nil {
		b.funcs = map[*Func]*lua.LFunction{}
	}
	f := &Func{}
	b.funcs[f] = fn
	return f
}

func (b *serviceBuilder) command(value lua.LValue) error {
	if fn, ok := value.(*lua.LFunction); ok {
		b.service.CommandFunc = b.function(fn)
		return nil
	}
	if s, ok := value.(lua.LString); ok && strings.ContainsAny(string(s), " \t") {
		return errors.New(`command is not split at blanks; write it as a list, such as {"/bin/program", "-f"}`)
	}
	var line wordList
	if err := line.addList(value); err != nil {
		return fmt.Errorf("command: %w", err)
	}
	b.service.Command = line.list
	return b.count(line)
}

func (b *serviceBuilder) count(line wordList) error {
	b.bytes += line.bytes + len(line.list)*valueOverhead + declarationBytes/2
	if b.bytes > maxLineBytes {
		return fmt.Errorf("its options are too long; the limit is %d MiB", maxLineBytes>>20)
	}
	b.t.Step(len(line.list))
	return nil
}

func (r *Runtime) option(name string) (Keyword, error) {
	options := r.cfg.Options
	if k, ok := findKeyword(options, name); ok {
		return k, nil
	}
	names := []string{"command"}
	for _, k := range options {
		names = append(names, k.Name)
	}
	return Keyword{}, fmt.Errorf("unknown option %.64q%s", name, spell.Hint(name, names))
}

func (b *serviceBuilder) option(pos Pos, name string, value lua.LValue) error {
	k, err := b.unit.runtime.option(name)
	if err != nil {
		return err
	}
	table, ok := value.(*lua.LTable)
	if !ok {
		return b.single(pos, k, value)
	}
	fields, err := b.namedFields(table)
	if err != nil {
		return fmt.Errorf("%s: %w", name, err)
	}
	n := vm.Len(table)
	if k.Pairs {
		for _, key := range fields {
			if err := b.line(pos, k, lua.LString(key), table.RawGetString(key)); err != nil {
				return err
			}
		}
		fields = nil
	}
	if n == 0 && len(fields) == 0 && k.Min > 0 {
		return nil // an empty list, such as a computed needs
	}
	if len(fields) > 0 || !isListOfLines(table) {
		return b.list(pos, k, table, fields)
	}
	for i := 1; i <= n; i++ {
		if err := b.repeated(pos, k, vm.GetInt(table, i)); err != nil {
			return err
		}
	}
	return nil
}

// isListOfLines reports whether a list holds lines, not words.
func isListOfLines(table *lua.LTable) bool {
	first := vm.GetInt(table, 1).Type()
	return first == lua.LTTable || first == lua.LTFunction
}

func (b *serviceBuilder) repeated(pos Pos, k Keyword, item lua.LValue) error {
	switch item := item.(type) {
	case *lua.LFunction:
		return b.line(pos, k, item)
	case *lua.LTable:
		fields, err := b.namedFields(item)
		if err != nil {
			return fmt.Errorf("%s: %w", k.Name, err)
		}
		return b.list(pos, k, item, fields)
	}
	return fmt.Errorf("%s mixes lines and words; put each line in braces", k.Name)
}

func (b *serviceBuilder) single(pos Pos, k Keyword, value lua.LValue) error {
	switch value {
	case lua.LFalse:
		if k.Switch {
			return b.line(pos, k, lua.LString("off"))
		}
		return nil
	case lua.LTrue:
		return b.line(pos, k)
	}
	return b.line(pos, k, value)
}

// namedFields returns a table's string keys, sorted.
func (b *serviceBuilder) namedFields(table *lua.LTable) ([]string, error) {
	var names []string
	count := 0
	for key := range b.t.Pairs(table) {
		count++
		if count > maxWords {
			return nil, fmt.Errorf("it has over %d items", maxWords)
		}
		if name, ok := key.(lua.LString); ok {
			names = append(names, string(name))
		}
	}
	if count != len(names)+vm.Len(table) {
		return nil, errors.New("its list has a gap; is one of the items nil?")
	}
	slices.Sort(names)
	return names, nil
}

// list makes one line of a table: its named fields as key=value, then its items. A field that holds a list or a
// function comes last, as key= and what it holds.
func (b *serviceBuilder) list(pos Pos, k Keyword, table *lua.LTable, fields []string) error {
	var items, last []lua.LValue
	for _, key := range fields {
		value := table.RawGetString(key)
		comesLast := value.Type() == lua.LTTable || (k.Func && value.Type() == lua.LTFunction)
		if comesLast && last == nil {
			last = b.lastField(key, value)
			continue
		}
		if flag, ok := value.(lua.LBool); ok {
			value = lua.LString(flag.String())
		}
		word, err := toWord(value)
		if err != nil {
			return fmt.Errorf("%s: field %.64s: %w", k.Name, key, err)
		}
		if len(key)+len(word) > maxNameBytes {
			return fmt.Errorf("%s: field %.64s is too long; the limit is %d bytes", k.Name, key, maxNameBytes)
		}
		items = append(items, b.t.NewString(key+"="+word))
	}
	for i, n := 1, vm.Len(table); i <= n; i++ {
		items = append(items, vm.GetInt(table, i))
	}
	return b.line(pos, k, append(items, last...)...)
}

// lastField returns "key=", followed by the function or by the items of the list.
func (b *serviceBuilder) lastField(key string, value lua.LValue) []lua.LValue {
	items := []lua.LValue{b.t.NewString(key + "=")}
	list, isList := value.(*lua.LTable)
	if !isList {
		return append(items, value)
	}
	// One item more than the limit is enough to get the line refused.
	for i := 1; i <= min(vm.Len(list), maxWords+1); i++ {
		items = append(items, vm.GetInt(list, i))
	}
	return items
}

func (b *serviceBuilder) line(pos Pos, k Keyword, items ...lua.LValue) error {
	line, text := Line{Pos: pos}, wordList{list: []string{k.Name}}
	for _, item := range items {
		if fn, ok := item.(*lua.LFunction); ok && k.Func && line.Func == nil {
			line.Func = b.function(fn)
		} else if err := text.add(item); err != nil {
			return fmt.Errorf("%s: %w", k.Name, err)
		}
	}
	if problem := k.arityProblem(len(text.list)-1, "word"); problem != "" && line.Func == nil {
		if k.Max == 0 {
			problem += "; write " + k.Name + " = true"
		}
		return errors.New(problem)
	}
	line.Words = text.list
	b.service.Options = append(b.service.Options, line)
	return b.count(text)
}
