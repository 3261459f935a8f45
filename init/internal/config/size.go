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

// fits counts size, and reports at pos if that passes the limit.
func (c *Config) fits(pos source.Pos, size int) bool {
	if size <= maxSize-c.size {
		c.size += size
		return true
	}
	c.errorf(pos, "this is skipped: together the files need more than the limit of %d MiB of memory", maxSize>>20)
	return false
}

// service understands a service block, and counts the values that its options
// keep. The spec is nil if it is wrong or does not fit.
func (c *Config) service(b keyword.Block) (*unit.Spec, []source.Diagnostic) {
	expanded := 0
	spec, found := c.language.Service(b, func(name string) string {
		if c.size+expanded > maxSize {
			return ""
		}
		value := c.lookup(name)
		expanded += len(value)
		return value
	})
	if !c.fits(b.Header.Pos, expanded) {
		return nil, nil
	}
	return spec, found
}
