package inner

import (
	"reflect"
	"strings"
	"testing"

	lua "github.com/yuin/gopher-lua"
)

func TestLayoutsMatchGopherLua(t *testing.T) {
	l := lua.NewState(lua.Options{SkipOpenLibs: true, MinimizeStackMemory: true})
	state := reflect.ValueOf(l).Elem()
	pointee := func(name string) reflect.Type { return state.FieldByName(name).Type().Elem() }
	for _, c := range []struct {
		ours, theirs reflect.Type
		names        string // their fields, which fixes the meaning of ours
	}{
		{reflect.TypeFor[State](), state.Type(),
			"G Parent Env Panic Dead Options stop reg stack alloc currentFrame wrapped uvcache hasErrorFunc mainLoop ctx ctxCancelFn"},
		{reflect.TypeFor[Stack](), pointee("reg"), "array top growBy maxSize alloc handler"},
		{reflect.TypeFor[Numbers](), pointee("alloc"), "size fptrs fheader scratchValue scratchValueP"},
		{reflect.TypeFor[Frame](), pointee("currentFrame"), "Idx Fn Parent Pc Base LocalBase ReturnBase NArgs NRet TailCall"},
		{reflect.TypeFor[Frames](), state.FieldByName("stack").Elem().Type().Elem(), "segments segIdx segSp"},
		{reflect.TypeFor[Upvalue](), reflect.TypeFor[lua.Upvalue](), "next reg index value closed"},
		{reflect.TypeFor[Table](), reflect.TypeFor[lua.LTable](), "Metatable array dict strdict keys k2i"},
		{reflect.TypeFor[proto](), reflect.TypeFor[lua.FunctionProto](),
			"SourceName LineDefined LastLineDefined NumUpvalues NumParameters IsVarArg NumUsedRegisters Code Constants " +
				"FunctionPrototypes DbgSourcePositions DbgLocals DbgCalls DbgUpvalues stringConstants"},
	} {
		var names []string
		for i := range c.theirs.NumField() {
			ours, theirs := c.ours.Field(i), c.theirs.Field(i)
			names = append(names, theirs.Name)
			sameKind := ours.Type.Kind() == theirs.Type.Kind() || ours.Type.Kind() == reflect.UnsafePointer || theirs.Type.Kind() == reflect.Interface
			if ours.Offset != theirs.Offset || ours.Type.Size() != theirs.Type.Size() || !sameKind {
				t.Errorf("%v.%s is %v at %d, but ours is %v at %d", c.theirs, theirs.Name, theirs.Type, theirs.Offset, ours.Type, ours.Offset)
			}
		}
		if got := strings.Join(names, " "); got != c.names {
			t.Errorf("%v has the fields %s, want %s", c.theirs, got, c.names)
		}
	}
	function := reflect.TypeFor[lua.LFunction]()
	if function.Field(0).Type.Kind() != reflect.Bool || function.Field(1).Offset < reflect.TypeFor[Function]().Size() ||
		reflect.TypeFor[Upvalue]().Size() != reflect.TypeFor[lua.Upvalue]().Size() {
		t.Error("the marks do not fit in padding")
	}
	if StateOf(l).Stack.Owner() != l {
		t.Error("a stack's owner is not its state")
	}
}
