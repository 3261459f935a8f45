package scenario

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
	"github.com/moonrise-init/moonrise/luart"
)

// rule is how the programs that a name describes behave.
type rule struct {
	name string
	// how is a table, or a function that returns one for each run.
	how     luart.Value
	times   int // that are left; negative for no end
	missing bool
}

// describes reports whether a name is that of a process's service, or a pattern
// for the start of its command line, with or without the program's folder.
func describes(name string, p *sim.Process) bool {
	line := strings.Join(p.Argv, " ")
	return p.Name == name || matches(name, line) || matches(name, path.Base(p.Argv[0])+line[len(p.Argv[0]):])
}

func (s *session) program(c call) error {
	r := &rule{name: c.text(0), how: c.arg(1), times: -1}
	if r.how == nil {
		s.rules = slices.DeleteFunc(s.rules, func(old *rule) bool { return old.name == r.name })
		return nil
	}
	if _, computed := r.how.(*luart.Func); !computed {
		r.apply(c, r.how, &sim.Process{}) // to find its mistakes now
	}
	if r.missing && !path.IsAbs(r.name) {
		return fmt.Errorf("a missing program is named by its path, not as %q", r.name)
	}
	s.rules = append(s.rules, r)
	return nil
}

// apply makes a process behave as a table says, and notes what that says of the rule.
func (r *rule) apply(c call, how luart.Value, p *sim.Process) {
	exits, timed := false, false
	known := []string{"exit", "after", "stdout", "stderr", "ready", "stubborn", "silent", "missing", "times"}
	for _, f := range c.fields("the behaviour", how, known...) {
		switch f.name {
		case "exit":
			p.Code = c.asInteger(f.name, f.value, 255)
			exits = true
		case "after":
			p.ExitAfter = c.asDelay(f.name, f.value)
			timed = true
		case "stdout":
			p.Output = c.asText(f.name, f.value)
		case "stderr":
			p.Errors = c.asText(f.name, f.value)
		case "ready":
			p.ReadyAfter = c.asDelay(f.name, f.value)
		case "stubborn":
			p.Stubborn = truthy(f.value)
		case "silent":
			p.Silent = truthy(f.value)
		case "missing":
			r.missing = truthy(f.value)
		case "times":
			r.times = c.asInteger(f.name, f.value, 1e9)
		}
	}
	if exits && !timed && p.ExitAfter == system.Forever {
		p.ExitAfter = 0
	}
	// A program that is gone at once has had no time to say that it is ready.
	if p.ExitAfter == 0 && p.Code != 0 {
		p.ReadyAfter = system.Forever
	}
}

func (s *session) absent(program string) bool {
	for _, r := range slices.Backward(s.rules) {
		if matchesWhole(r.name, program) {
			return r.missing
		}
	}
	return false
}

// applyRules applies the latest rule for a process that is about to begin.
func (s *session) applyRules(p *sim.Process) {
	for _, r := range slices.Backward(s.rules) {
		if r.times == 0 || !describes(r.name, p) {
			continue
		}
		r.times--
		how, pos := r.how, source.Pos{}
		if f, computed := how.(*luart.Func); computed {
			argv := &luart.Table{}
			for _, word := range p.Argv {
				argv.List = append(argv.List, luart.String(word))
			}
			results := s.callBack(f, argv)
			if len(results) == 0 || results[0] == nil {
				return
			}
			how, pos = results[0], source.Pos(f.Pos())
		}
		var wrong error
		new(rule).apply(call{err: &wrong}, how, p)
		if wrong != nil {
			s.fail(&Failure{Pos: pos, Message: "program: " + wrong.Error()})
		}
		return
	}
}
