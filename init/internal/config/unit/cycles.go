package unit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
)

// BreakCycles reports and removes each cycle of needs, wants and after. A cycle that has
// an after or a want loses that. In a cycle of needs only, no service can start.
func BreakCycles(specs []*Spec) (found []source.Diagnostic) {
	byName := map[string]*Spec{}
	for _, s := range specs {
		if len(s.Needs)+len(s.Wants)+len(s.After) > 0 {
			byName[s.Name] = s
		}
	}
	marks := map[*Spec]mark{}
	for _, root := range specs {
		for byName[root.Name] != nil {
			cycle := findCycle(root, byName, marks, nil)
			if cycle == nil {
				break
			}
			found = append(found, breakCycle(cycle))
		}
	}
	return found
}

// mark is what the search knows of a service.
type mark uint8

const (
	unvisited mark = iota
	onStack
	acyclic
)

func findCycle(s *Spec, byName map[string]*Spec, marks map[*Spec]mark, stack []*Spec) []*Spec {
	if s == nil || marks[s] == acyclic {
		return nil
	}
	if marks[s] == onStack {
		return stack[slices.Index(stack, s):]
	}
	stack = append(stack, s)
	marks[s] = onStack
	for _, name := range slices.Concat(s.Needs, s.Wants, s.After) {
		if cycle := findCycle(byName[name], byName, marks, stack); cycle != nil {
			marks[s] = unvisited
			return cycle
		}
	}
	marks[s] = acyclic
	return nil
}

func breakCycle(cycle []*Spec) source.Diagnostic {
	var names []string
	for _, s := range cycle {
		names = append(names, s.Name)
	}
	names = append(names, names[0])
	text := "dependency cycle: " + strings.Join(names, " -> ")
	for i, s := range slices.Backward(cycle) {
		if next := names[i+1]; !slices.Contains(s.Needs, next) {
			s.Wants = slices.DeleteFunc(s.Wants, func(name string) bool { return name == next })
			if slices.Contains(s.After, next) {
				s.After = slices.DeleteFunc(s.After, func(name string) bool { return name == next })
			}
			return source.Errorf(s.Pos(), "%s; %s will not wait for %s", text, s.Name, next)
		}
	}
	for _, s := range cycle {
		s.Broken = fmt.Errorf("it is in a %s", text)
		s.Needs = nil
		s.Wants = nil
		s.lifecycle().After = nil
	}
	return source.Errorf(cycle[0].Pos(), "%s; none of these can start", text)
}
