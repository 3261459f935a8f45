package scenario

import (
	"path/filepath"

	"github.com/moonrise-init/moonrise/compat/source"
)

// activity is what a scenario has done, so that one which tests nothing does not pass.
type activity struct {
	// called is set by any function of scenarios.
	called bool
	// asserted is set by an assertion, and by anything that gives a value for Lua's own assert.
	asserted bool
	// required is set once a module has loaded. Lua's own assert may test that, with no machine.
	required bool
}

// place is where the scenario is written.
func (s *session) place() source.Pos {
	if len(s.declared) > 0 {
		return source.Pos(s.declared[s.index].body.Pos())
	}
	return source.Pos{File: filepath.ToSlash(s.file)}
}

// testsNothing reports whether a scenario that has returned neither ran the machine nor asserted anything.
func (s *session) testsNothing() bool {
	switch {
	case s.asserted || s.required:
		return false
	case s.options.Whole: // the dry run boots, so set-up alone is enough
		return !s.called
	}
	return !s.called || (!s.started && s.scheduled == 0)
}

func (s *session) emptyFailure() *Failure {
	message := "this file tests nothing; write a scenario in it, such as " +
		`scenario("web starts", function() expect_state("web", "running") end)`
	if len(s.declared) > 0 {
		message = `this scenario tests nothing; add an assertion, such as expect_state("web", "running")`
	}
	return &Failure{Pos: s.place(), Message: message, Empty: true}
}

// warning is for a scenario that passed, but could have failed only by a boot that went badly wrong.
func (s *session) warning() *source.Diagnostic {
	if s.failure != nil || s.asserted || (s.required && !s.called) {
		return nil
	}
	return new(source.Warningf(s.place(),
		"this scenario asserts nothing, so it shows only that the boot settles; "+
			"add an assertion, such as expect_clean()"))
}
