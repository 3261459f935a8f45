package config

import (
	"errors"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

// declare adds one block other than an import. Origin is a hash of its file.
func (c *Config) declare(b keyword.Block, origin uint64) {
	if !c.reserve(b.Header.Pos, blockSize(b)) {
		return
	}
	switch b.Header.Words[0] {
	case "on":
		c.declareAction(b)
	case "builtin":
		c.Builtins[b.Header.Words[1]] = b.Header
	case "defaults":
		c.declareDefaults(b)
	default:
		c.declareService(b, origin)
	}
}

func (c *Config) declareAction(b keyword.Block) {
	a, err := action.New(b.Header.Pos, b.Header.Words[1:])
	if err != nil {
		c.errorf(b.Header.Pos, "%v; this action is skipped", err)
		return
	}
	a.Lines = b.Lines
	a.Func = b.Header.Func
	c.Actions = append(c.Actions, a)
	c.unresolved = append(c.unresolved, &a.Lines)
}

func (c *Config) declareService(b keyword.Block, origin uint64) {
	pos := b.Header.Pos
	if len(c.Services) >= MaxServices {
		c.errorf(pos, "there are more than the limit of %d services; this one is skipped", MaxServices)
		return
	}
	words := 0
	for _, line := range b.Lines {
		words += len(line.Words)
	}
	if words > MaxOptionWords {
		c.errorf(pos, "its options have more than the limit of %d words; this service is skipped", MaxOptionWords)
		return
	}
	b.Lines = c.dropUnreportedOptions(b.Lines)
	spec, found := c.parseService(b)
	c.report(found...)
	if spec == nil {
		return
	}
	if b.Header.Func != nil {
		spec.Origin = origin
	}
	c.addService(spec, b.Header.Words[0] == "service_redefine")
}

// dropUnreportedOptions drops the unknown options that are too many to be reported,
// since finding a suggestion for each would take seconds.
func (c *Config) dropUnreportedOptions(options []keyword.Line) []keyword.Line {
	if len(options) == 0 {
		return options
	}
	left := c.tally.errorsLeft(options[0].Pos.File)
	if len(options) <= left {
		return options
	}
	return slices.DeleteFunc(options, func(line keyword.Line) bool {
		if c.language.Options.Find(line.Words[0]) != nil {
			return false
		}
		left--
		return left < 0
	})
}

// Service parses a service block. The spec is nil if its header is wrong.
func (l Language) Service(b keyword.Block, lookup func(string) string) (*unit.Spec, []source.Diagnostic) {
	header := b.Header
	if err := checkServiceHeader(header); err != nil {
		return nil, []source.Diagnostic{source.Errorf(header.Pos, "%v; this service is skipped", err)}
	}
	def := unit.Definition{Name: header.Words[1], Command: header, Options: b.Lines}
	def.Command.Words = header.Words[2:]
	return l.Options.New(def, lookup)
}

func checkServiceHeader(header keyword.Line) error {
	if len(header.Words) < 3 && header.Func == nil {
		return errors.New("a service needs a name and a program")
	}
	if err := unit.CheckName(header.Words[1]); err != nil {
		return err
	}
	return checkExpansions(header)
}

func (c *Config) addService(spec *unit.Spec, redefine bool) {
	i, taken := c.serviceIndex[spec.Name]
	switch {
	case !taken:
		c.serviceIndex[spec.Name] = len(c.Services)
		c.Services = append(c.Services, spec)
	case redefine || spec.Override:
		c.Services[i] = spec
	default:
		first := c.Services[i].Pos()
		d := source.Errorf(spec.Pos(), "service %s is already defined at %s, so this one is ignored; "+
			"add override to replace it", spec.Name, first)
		d.Circumstantial = first.File != d.Pos.File
		c.report(d)
		return
	}
	if len(spec.OnRestart) > 0 {
		c.unresolved = append(c.unresolved, &spec.OnRestart)
	}
}
