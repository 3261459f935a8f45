package config

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

// maxDefaultWords bounds all defaults together, since they are applied to every service.
const maxDefaultWords = 256

// serviceDefaults are the lines of all defaults declarations. A later line wins.
type serviceDefaults struct {
	// lines is never changed in place, because the services share it.
	lines []keyword.Line
	// fromProfiles counts the lines of profiles. They come first, so that the root's own files win.
	fromProfiles int
	changed      bool
}

func (c *Config) declareDefaults(b keyword.Block) {
	d := &c.defaults
	words := 0
	for _, line := range slices.Concat(d.lines, b.Lines) {
		words += len(line.Words)
	}
	if words > maxDefaultWords {
		c.errorf(b.Header.Pos, "the defaults have more than the limit of %d words; these are skipped", maxDefaultWords)
		return
	}
	lines, found := c.language.Options.CheckDefaults(b.Lines, c.lookup)
	c.report(found...)
	at := len(d.lines)
	if strings.HasPrefix(b.Header.Pos.File, profile.Prefix) {
		at = d.fromProfiles
		d.fromProfiles += len(lines)
	}
	d.lines = slices.Concat(d.lines[:at], lines, d.lines[at:])
	d.changed = true
}

// applyDefaults gives the defaults to the services, once a load has found them all.
func (c *Config) applyDefaults(firstNew int) {
	if c.defaults.changed {
		firstNew = 0
		c.Services = slices.Clone(c.Services)
	}
	c.defaults.changed = false
	for i := firstNew; i < len(c.Services); i++ {
		spec, err := c.WithDefaults(c.Services[i])
		if err != nil {
			c.errorf(spec.Pos(), "%v", err)
		}
		c.Services[i] = spec
	}
}

// WithDefaults returns a service as it is under the configuration's defaults.
func (c *Config) WithDefaults(spec *unit.Spec) (*unit.Spec, error) {
	if len(c.defaults.lines) == 0 {
		return spec, nil
	}
	return c.language.Options.WithDefaults(spec, c.defaults.lines, c.lookup)
}

// DefaultSetup returns the setup that the defaults alone give.
func (c *Config) DefaultSetup() *unit.Setup {
	spec, _ := c.language.Options.New(unit.Definition{Defaults: c.defaults.lines}, c.lookup) // already reported
	return spec.Setup
}
