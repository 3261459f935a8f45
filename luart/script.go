package luart

// Script is what one file declared.
type Script struct {
	File  string
	Decls []Decl // in the order declared

	unit *unit
}

// Decl is one of *Action, *Service, *Builtin and *Import.
type Decl interface{ decl() }

// Action is on(trigger, fn).
type Action struct {
	Pos     Pos
	Trigger string
	Func    *Func
}

// Builtin is builtin(name, fn). Once its script has loaded, it is also a global function in every script.
type Builtin struct {
	Pos  Pos
	Name string
	Func *Func
}

// Import is import(path).
type Import struct {
	Pos  Pos
	Path string
}

// Service is service "name" {...}. It has either Command or CommandFunc.
type Service struct {
	Pos         Pos
	Name        string
	Command     []string
	CommandFunc *Func
	Options     []Line
}

// Line is a service option, as an rc file would spell it.
type Line struct {
	Pos   Pos
	Words []string // Words[0] is the option
	Func  *Func
}

func (*Action) decl()  {}
func (*Builtin) decl() {}
func (*Import) decl()  {}
func (*Service) decl() {}
