package luart

import lua "github.com/yuin/gopher-lua"

// Empty reports whether the function has no statement, as in function() end.
func (f *Func) Empty() bool {
	fn, ok := f.root.Value().(*lua.LFunction)
	// Every function has the two instructions that enter it, and one that returns.
	const frameOnly = 3
	return ok && !fn.IsG && len(fn.Proto.Code) == frameOnly
}
