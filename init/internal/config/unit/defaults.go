package unit

import (
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

// ownOptions name something that only one service can have, or would make a service wait for itself.
const ownOptions = "override interface keycodes onrestart needs wants after ready health on_demand " +
	"socket listen log_file runtime_dir forking"

// CheckDefaults reports what is wrong in the lines of a defaults declaration, and returns
// those to keep. A wrong line that confines is kept, so that no service runs without it.
func (t Table) CheckDefaults(lines []keyword.Line, lookup func(string) string) ([]keyword.Line, []source.Diagnostic) {
	var found []source.Diagnostic
	lines = slices.DeleteFunc(slices.Clone(lines), func(line keyword.Line) bool {
		name := line.Words[0]
		own := line.Func != nil || slices.Contains(strings.Fields(ownOptions), name)
		if own {
			found = append(found, source.Errorf(line.Pos,
				"%s cannot be a default; write it under each service that needs it", name))
		}
		return own
	})
	found = append(found, t.applyAll(newSpec(Definition{}), lines, lookup)...)
	return lines, found
}

// WithDefaults parses a service again, with other defaults. The error says why they do not suit it.
func (t Table) WithDefaults(old *Spec, defaults []keyword.Line, lookup func(string) string) (*Spec, error) {
	def := old.Definition
	def.Defaults = defaults
	s, _ := t.New(def, lookup) // its own lines and the defaults have each been checked
	// These cannot be defaults, and the loader may have taken wrong commands out of them.
	s.OnRestart = old.OnRestart
	if s.Health != nil {
		s.Health = old.Health
	}
	if err := s.conflict(); err != nil && old.Broken == nil {
		return s, fmt.Errorf("service %s does not work with the defaults: %w", s.Name, err)
	}
	return s, nil
}
