package script

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/luart"
)

// Any reports whether a script that has loaded passes the test.
func (r *Runtime) Any(test func(file string) bool) bool {
	return slices.ContainsFunc(r.scripts, func(s *luart.Script) bool { return test(s.File) })
}

// Reuse is Load, except that a script which has loaded already does not run again. It
// declares what it did before, and keeps its variables, tasks and timers.
func (r *Runtime) Reuse(file, text string) ([]keyword.Block, []source.Diagnostic) {
	for _, script := range r.scripts {
		if script.File == file {
			return r.blocks(script), nil
		}
	}
	return r.Load(file, text)
}

// StopTasksOf cancels the tasks and timers of some scripts.
func (r *Runtime) StopTasksOf(files func(file string) bool) {
	defer r.closeLasting(files)
	for _, script := range r.scripts {
		if files(script.File) {
			script.StopTasks()
		}
	}
}

// SwitchOff ends some scripts permanently, and leaves the others running.
func (r *Runtime) SwitchOff(files func(file string) bool) {
	defer r.closeLasting(files)
	for _, script := range r.scripts {
		if files(script.File) {
			script.SwitchOff()
		}
	}
}
