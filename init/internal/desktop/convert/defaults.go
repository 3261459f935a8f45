package convert

import (
	"slices"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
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
	for _, b := range blocks {
		if slices.Equal(b.Header.Words, []string{"import", "moonrise:linux"}) {
			c.defaulted["stop_timeout"] = true
		}
		if b.Header.Words[0] != "defaults" {
			continue
		}
		for _, l := range b.Lines {
			c.defaulted[c.language.Options.Main(l.Words[0]).Name] = true
		}
	}
}
