package vm

import (
	"maps"
	"strings"

	lua "github.com/yuin/gopher-lua"

	"github.com/moonrise-init/moonrise/luart/internal/inner"
)

// sharedString is the length from which it is worth finding out whether a string was counted already.
const sharedString = 96

// heapWalk visits every value that a realm can reach, and adds up their sizes. The size of the Go heap cannot tell what
// scripts hold, because the engine shares that heap. The walk also clears the dead references that gopher-lua leaves.
// They would keep memory alive that no script can reach and that is not counted.
type heapWalk struct {
	mark    uint16
	wipe    bool
	bytes   int
	visited int

	tables  []*inner.Table // found, but not yet walked
	others  []lua.LValue
	protos  map[*lua.FunctionProto]struct{}
	strings map[*byte]struct{}
	weak    []*inner.Table
	swept   bool // an entry with a dead key was removed, so its value may be dead too
}

// walkHeap counts the realm's live bytes. With wipe it empties whatever it finds, so that a suspended call keeps
// nothing alive.
func (r *Realm) walkHeap(wipe bool) *heapWalk {
	r.mark = max(r.mark+1, 1) // what is alive has the last mark, or is new and has 0
	s := &heapWalk{
		mark: r.mark, wipe: wipe, bytes: r.retained + len(r.roots)*rootBytes + len(r.running)*callBytes,
		protos: map[*lua.FunctionProto]struct{}{}, strings: map[*byte]struct{}{},
	}
	s.visit(r.globals)
	s.visit(r.strings)
	for root := range r.roots {
		s.visit(root.value)
	}
	for t := range r.running {
		s.bytes += t.run.goStack
		s.visit(t.state)
	}
	for len(s.tables)+len(s.others) > 0 {
		if len(s.tables) > 0 {
			s.table(pop(&s.tables))
			continue
		}
		switch v := pop(&s.others).(type) {
		case *lua.LFunction:
			s.function(v)
		case *lua.LState:
			s.thread(threadOf(v))
		}
	}
	for _, in := range s.weak {
		s.sweep(in)
	}
	maps.DeleteFunc(r.names, func(v lua.LValue, _ uint32) bool { return s.dead(v) })
	s.bytes += len(r.names) * entryBytes
	return s
}

func pop[T any](list *[]T) T {
	last := len(*list) - 1
	v := (*list)[last]
	*list = (*list)[:last]
	return v
}

// addToSet adds key to a set and reports whether it is new.
func addToSet[K comparable](set map[K]struct{}, key K) bool {
	before := len(set)
	set[key] = struct{}{}
	return len(set) > before
}

func (s *heapWalk) visit(v lua.LValue) {
	s.visited++
	switch v := v.(type) {
	case lua.LNumber:
		s.bytes += boxBytes
	case lua.LString:
		s.bytes += boxBytes
		if len(v) < sharedString || addToSet(s.strings, inner.StringData(string(v))) {
			s.bytes += (len(v) + 7) &^ 7 // rounded up to a multiple of 8
		}
	case *lua.LTable:
		if in := inner.TableOf(v); in.Mark != s.mark {
			in.Mark = s.mark
			s.tables = append(s.tables, in)
		}
	case *lua.LFunction:
		if in := inner.FunctionOf(v); !isLibrary(v) && in.Mark != s.mark {
			in.Mark = s.mark
			s.others = append(s.others, v)
		}
	case *lua.LState:
		if t := threadOf(v); t.mark != s.mark {
			t.mark = s.mark
			s.others = append(s.others, v)
		}
	}
}

// isLibrary reports whether fn belongs to no realm.
func isLibrary(fn *lua.LFunction) bool { return fn.Env == nil }

// dead reports, once the walk is over, whether v is an object that it did not find.
func (s *heapWalk) dead(v lua.LValue) bool {
	switch v := v.(type) {
	case *lua.LTable:
		return inner.TableOf(v).Mark != s.mark
	case *lua.LFunction:
		return !isLibrary(v) && inner.FunctionOf(v).Mark != s.mark
	case *lua.LState:
		return threadOf(v).mark != s.mark
	}
	return false
}

func mapSize(entries int) int {
	if entries == 0 {
		return 0
	}
	return mapBytes + max(entries-smallMap, 0)*entryBytes
}

func weakMode(in *inner.Table) (keys, values bool) {
	meta, ok := in.Metatable.(*lua.LTable)
	if !ok {
		return false, false
	}
	mode, _ := meta.RawGetString("__mode").(lua.LString)
	mode = mode[:min(len(mode), 16)]
	return strings.Contains(string(mode), "k"), strings.Contains(string(mode), "v")
}

func (s *heapWalk) table(in *inner.Table) {
	s.bytes += tableBytes + (cap(in.Array)+cap(in.Keys))*slotBytes + mapSize(len(in.Strings)) + mapSize(len(in.Others))
	s.visit(in.Metatable)
	weakKeys, weakValues := weakMode(in)
	if weakKeys || weakValues {
		s.weak = append(s.weak, in)
	}
	for _, v := range in.Array {
		s.visitUnlessWeak(weakValues, v)
	}
	for _, key := range in.Keys {
		s.visitUnlessWeak(weakKeys, key)
	}
	for _, v := range in.Strings {
		s.visitUnlessWeak(weakValues, v)
	}
	for _, v := range in.Others {
		s.visitUnlessWeak(weakValues, v)
	}
	if s.wipe {
		*in = inner.Table{Metatable: lua.LNil, Mark: s.mark}
	}
}

func (s *heapWalk) visitUnlessWeak(weak bool, v lua.LValue) {
	if !weak || lua.LVCanConvToString(v) {
		s.visit(v)
	}
}

// sweep removes from a weak table what nothing else reaches. A loop over the table can go on, because the key that
// it holds is not dead and so stays listed.
func (s *heapWalk) sweep(in *inner.Table) {
	for i, v := range in.Array {
		if s.dead(v) {
			in.Array[i] = lua.LNil
		}
	}
	deadKeys := false
	for _, key := range in.Keys {
		deadKeys = deadKeys || s.dead(key)
		if v, _ := lookUp(in, key); s.dead(v) {
			put(in, key, lua.LNil)
			in.Removed++
		}
	}
	s.visited += 4 * len(in.Keys)
	if deadKeys {
		s.swept = true
		rebuild(in, func(key, _ lua.LValue) bool { return !s.dead(key) })
	}
}

func (s *heapWalk) function(fn *lua.LFunction) {
	s.visited += 4
	s.visit(fn.Env)
	if fn.IsG {
		s.bytes += goClosureBytes
	} else {
		s.bytes += closureBytes + 8*len(fn.Upvalues)
		s.proto(fn.Proto)
	}
	for _, u := range fn.Upvalues {
		in := inner.UpvalueOf(u)
		if in.Mark == s.mark {
			continue
		}
		in.Mark = s.mark
		s.bytes += upvalueBytes
		if !u.IsClosed() {
			s.visit(in.Stack.Owner())
			continue
		}
		s.visit(in.Value)
		in.Next, in.Stack = nil, nil
		if s.wipe {
			in.Value = lua.LNil
		}
	}
}

func (s *heapWalk) proto(p *lua.FunctionProto) {
	if !addToSet(s.protos, p) {
		return
	}
	s.bytes += protoSize(p)
	for _, constant := range p.Constants {
		s.visit(constant)
	}
	for _, child := range p.FunctionPrototypes {
		s.proto(child)
	}
}

func protoSize(p *lua.FunctionProto) int {
	size := protoBytes + 12*len(p.Code) + 2*slotBytes*len(p.Constants)
	for _, note := range p.DbgCalls {
		size += 32 + len(note.Name)
	}
	return size
}

func (s *heapWalk) thread(t *Thread) {
	stack, frames := t.in.Stack, t.in.Frames()
	t.counted = t.stackBytes()
	s.bytes += threadBytes + t.counted + t.pinned + frames.Room()
	s.visit(t.Env())
	clear(stack.Values[stack.Top:])
	frames.Cut(frames.Depth())
	for i, v := range stack.Values[:stack.Top] {
		s.visit(v)
		if s.wipe {
			stack.Values[i] = lua.LNil
		}
	}
	for f := t.in.Frame; f != nil; f = f.Parent {
		s.visit(f.Fn)
	}
	for u := t.in.Open; u != nil; u = u.Next {
		s.bytes += upvalueBytes
	}
}
