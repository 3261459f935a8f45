package convert

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
)

func (c *converter) defaults(b rc.Block, next int) {
	c.line(b.Header.Pos.Line, "", "defaults {")
	c.options(b)
	c.close(next, "}")
}

// validateDefaults reports the lines that are wrong, and leaves them out.
func (c *converter) validateDefaults(b rc.Block) rc.Block {
	lines := make([]keyword.Line, len(b.Lines))
	for i, l := range b.Lines {
		lines[i] = asLine(l)
	}
	_, found := c.language.Options.CheckDefaults(lines, func(string) string { return "" })
	found = slices.DeleteFunc(found, func(d source.Diagnostic) bool { return d.Severity != source.Error })
	c.found = append(c.found, found...)
	b.Lines = slices.DeleteFunc(b.Lines, func(l rc.Line) bool {
		return slices.ContainsFunc(found, func(d source.Diagnostic) bool { return d.Pos == l.Pos })
	})
	return b
}

// noteDefaults finds the options that the file sets for all services, itself or through the
// profile. Writing out rc's own value for one of those would change it.
func (c *converter) noteDefaults(blocks []rc.Block) {
	c.defaulted = map[string]bool{}
	var profiles profile.Selection
	for _, b := range blocks {
		words := b.Header.Words
		if len(words) == 2 && words[0] == "import" && profile.Owns(words[1]) {
			_ = profiles.Add(strings.TrimPrefix(words[1], profile.Prefix)) // `check` reports a wrong name
		}
		if b.Header.Words[0] != "defaults" {
			continue
		}
		for _, l := range b.Lines {
			c.defaulted[c.language.Options.Main(l.Words[0]).Name] = true
		}
	}
	if profiles.On(profile.Linux, "services") {
		c.defaulted["stop_timeout"] = true
	}
}
