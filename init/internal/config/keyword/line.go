package keyword

import (
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
)

// Line is a command or a service option, in either spelling.
type Line struct {
	Pos   source.Pos `json:"pos"`
	Words []string   `json:"words"`
	// Literal is set for words from Lua, which are never expanded.
	Literal bool `json:"literal,omitempty"`
	// Garbled is set for an option whose words could not be read, and which has
	// been reported. Only its name is left.
	Garbled bool `json:"garbled,omitempty"`
	// Func is the function that a script gave in place of words.
	Func Func `json:"-"`
}

// Block is a section of an rc file or a declaration of a script. Its header
// opens with on, service, service_redefine, import or builtin.
type Block struct {
	Header Line
	Lines  []Line
}

// Field is a named value that a handler is told about its event.
type Field struct {
	Name  string `json:"name"`
	Value string `json:"value"`
}

// Func is a function in a script, in each of the roles that it can be given.
// It reports its own faults, with their place.
type Func interface {
	// Handle runs it as a handler of an event.
	Handle(t *loop.Task, event []Field)
	// Command runs it as a builtin.
	Command(t *loop.Task, args []string) error
	// Argv asks it for a command line.
	Argv(t *loop.Task) ([]string, error)
	// Test runs it as a check. The error is nil if it returned a true value.
	Test(t *loop.Task) error
}
