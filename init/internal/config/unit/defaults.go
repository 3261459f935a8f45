package unit

import (
	"fmt"
	"reflect"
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

// SameAs reports whether two services would run in the same way. Their defaults
// may differ in lines that change nothing, such as those that their own options replace.
func (s *Spec) SameAs(other *Spec) bool {
	if s.Fingerprint() == other.Fingerprint() {
		return true
	}
	return s.ownFingerprint() == other.ownFingerprint() && reflect.DeepEqual(s.defaultable(), other.defaultable())
}

func (s *Spec) ownFingerprint() uint64 {
	return Definition{Command: s.Command, Options: s.Options}.Fingerprint()
}

// defaultable returns a copy without the parts that hold functions or places in files. No default sets those.
func (s *Spec) defaultable() Spec {
	supervision := *s.Supervision
	supervision.Health = nil
	lifecycle := *s.Lifecycle
	lifecycle.StartCondition = nil

	bare := *s
	bare.Definition = Definition{}
	bare.Broken = nil
	bare.OnRestart = nil
	bare.Supervision = &supervision
	bare.Lifecycle = &lifecycle
	return bare
}
