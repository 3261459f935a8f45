package unit

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

// New parses a definition. A bad option is reported and left out; if it is
// one that confines the service, the service is broken instead, so that it never
// runs with more rights than were meant.
func (t Table) New(def Definition, lookup func(string) string) (*Spec, []source.Diagnostic) {
	s := newSpec(def)
	t.applyAll(s, def.Defaults, lookup) // their faults are reported once, by CheckDefaults
	found := t.applyAll(s, def.Options, lookup)
	if s.Classes == nil {
		s.Classes = []string{DefaultClass}
	}
	if err := s.conflict(); err != nil {
		s.Broken = err
		found = append(found, source.Errorf(s.Pos(), "service %s: %v", s.Name, err))
	}
	return s, found
}

func newSpec(def Definition) *Spec {
	s := &Spec{
		Definition:    def,
		RestartPeriod: DefaultRestartPeriod,
		ReadyTimeout:  DefaultReadyTimeout,
		Supervision:   &noSupervision,
		Streams:       &noStreams,
		Lifecycle:     &noLifecycle,
		Setup:         &noSetup,
	}
	if def.Command.Literal {
		s.StopTimeout = LuaStopTimeout
	}
	return s
}

func (t Table) applyAll(s *Spec, lines []keyword.Line, lookup func(string) string) []source.Diagnostic {
	var found []source.Diagnostic
	for _, line := range t.presetsFirst(lines) {
		o := t.Find(line.Words[0])
		if line.Garbled {
			s.leaveOut(o, line)
			continue
		}
		if o == nil {
			found = append(found, source.Errorf(line.Pos, "%v", t.unknown(line.Words[0])))
			continue
		}
		if o.Skipped != "" {
			found = append(found, source.Warningf(line.Pos, "%s is skipped: %s", o.Name, o.Skipped))
		}
		err := o.applyTo(s, line, lookup)
		if errors.Is(err, errUnset) {
			warning := source.Diagnostic{Pos: line.Pos, Severity: source.Warning, Message: err.Error()}
			warning.Circumstantial = true
			found = append(found, warning)
		} else if err != nil {
			found = append(found, source.Errorf(line.Pos, "%v", err))
			s.leaveOut(o, line)
		}
	}
	return found
}

// presetsFirst makes the place of a preset unimportant, because the fields of a Lua table have no order.
func (t Table) presetsFirst(lines []keyword.Line) []keyword.Line {
	isPreset := func(line keyword.Line) bool {
		o := t.Find(line.Words[0])
		return o != nil && o.Preset
	}
	if !slices.ContainsFunc(lines, isPreset) {
		return lines
	}
	presets := slices.DeleteFunc(slices.Clone(lines), func(line keyword.Line) bool { return !isPreset(line) })
	return append(presets, slices.DeleteFunc(slices.Clone(lines), isPreset)...)
}

func (t Table) unknown(name string) error {
	if strings.HasPrefix(name, "-") || strings.HasPrefix(name, "/") {
		return fmt.Errorf(`unknown service option %q; if the command goes on here, end the line above with \`, name)
	}
	return keyword.Unknown("service option", name, t.Names())
}

// leaveOut notes that an option is wrong. If it confines the service, the service must not start.
func (s *Spec) leaveOut(o *Option, line keyword.Line) {
	if o != nil && o.Confines {
		s.Broken = fmt.Errorf("its %s option at %s is wrong", o.Name, line.Pos)
	}
}

// errUnset marks an option that is skipped because it names a property that is not set.
var errUnset = errors.New("skipped")

func (o *Option) applyTo(s *Spec, line keyword.Line, lookup func(string) string) (err error) {
	if o.Expands {
		// What is wrong whatever the properties hold is an error even while they are unset.
		if err := o.Validate(line.Words[1:], !line.Literal); err != nil {
			return err
		}
		line.Words, err = keyword.Expand(line.Words, line.Literal, lookup)
		if err != nil {
			return fmt.Errorf("%s is %w: %w", o.Name, errUnset, err)
		}
	}
	if line.Func == nil {
		if err := o.Validate(line.Words[1:], false); err != nil {
			return err
		}
	}
	line.Words = line.Words[1:]
	if err := o.apply(s, line); err != nil {
		return fmt.Errorf("%s: %w", o.Name, err)
	}
	return nil
}

// conflict says which options do not work together, or nil.
func (s *Spec) conflict() error {
	switch {
	case s.OnDemand && len(s.Listen) == 0:
		return errors.New("on_demand needs a listen option")
	case s.Forking && s.Oneshot:
		return errors.New("a forking service cannot be a oneshot; to keep it from restarting, use restart_on never")
	case s.Forking && s.Settings != nil && s.Settings.NewPID:
		return errors.New("forking does not work with namespace pid, which ends when its first process exits")
	case s.Ready.FD != 0 && s.Ready.FD < 3+len(s.Listen):
		return fmt.Errorf("ready fd:%d is taken by a listen socket; use %d or more", s.Ready.FD, 3+len(s.Listen))
	}
	return nil
}
