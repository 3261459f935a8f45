package config

import (
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

// Each file is bounded, but their number is not, and an option may expand to far
// more than its text. So all that is loaded counts against one limit.
const (
	maxSize = 64 << 20
	// A line and a word take about this many bytes beyond their text.
	lineCost = 80
	wordCost = 16
)

func blockSize(b keyword.Block) int {
	size := lineSize(b.Header)
	for _, line := range b.Lines {
		size += lineSize(line)
	}
	return size
}

func lineSize(line keyword.Line) int {
	size := lineCost
	for _, word := range line.Words {
		size += wordCost + len(word)
	}
	return size
}

// reserve counts size against the limit. If it does not fit, it reports that at pos and returns false.
func (c *Config) reserve(pos source.Pos, size int) bool {
	if size <= maxSize-c.size {
		c.size += size
		return true
	}
	c.errorf(pos, "this is skipped: together the files need more than the limit of %d MiB of memory", maxSize>>20)
	return false
}

// parseService parses a service block, and counts the values that its options
// keep. The spec is nil if it is wrong or does not fit.
func (c *Config) parseService(b keyword.Block) (*unit.Spec, []source.Diagnostic) {
	expanded := 0
	spec, found := c.language.Service(b, func(name string) string {
		if c.size+expanded > maxSize {
			return ""
		}
		value := c.lookup(name)
		expanded += len(value)
		return value
	})
	if !c.reserve(b.Header.Pos, expanded) {
		return nil, nil
	}
	return spec, found
}
