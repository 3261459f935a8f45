package client

import (
	"context"
	"iter"
	"slices"
	"time"
)

// LogFilter selects among the lines that init has kept. The zero value selects all.
type LogFilter struct {
	// Since, unless it is zero, leaves out older lines. A line's age is measured on the
	// monotonic clock, so it is right even if the wall clock was set after the line.
	Since time.Time
	// Last, unless it is nil, is how many of the newest lines are wanted.
	Last *int
}

// FilteredLogs is Logs with a filter.
func (c *Client) FilteredLogs(ctx context.Context, name string, filter LogFilter) ([]LogLine, error) {
	earliest, err := c.uptimeAt(ctx, filter.Since)
	if err != nil {
		return nil, err
	}
	lines, err := c.Logs(ctx, name)
	lines = slices.DeleteFunc(lines, func(line LogLine) bool { return line.Time < earliest })
	return lines[filter.surplus(lines):], err
}

// FilteredFollow is Follow with a filter. Last limits only the lines that are there at the start.
func (c *Client) FilteredFollow(ctx context.Context, name string, filter LogFilter) iter.Seq2[LogLine, error] {
	return func(yield func(LogLine, error) bool) {
		earliest, err := c.uptimeAt(ctx, filter.Since)
		var kept []LogLine
		if err == nil && filter.Last != nil {
			kept, err = c.Logs(ctx, name)
		}
		if err != nil {
			yield(LogLine{}, err)
			return
		}
		var lastSkipped uint64
		if n := filter.surplus(kept); n > 0 {
			lastSkipped = kept[n-1].Seq
		}
		for line, err := range c.Follow(ctx, name) {
			// An error, and a line that reports lost lines, have no number.
			skipped := line.Seq != 0 && (line.Seq <= lastSkipped || line.Time < earliest)
			if !skipped && !yield(line, err) {
				return
			}
		}
	}
}

// surplus returns how many of the oldest lines Last leaves out.
func (f LogFilter) surplus(lines []LogLine) int {
	if f.Last == nil {
		return 0
	}
	return max(len(lines)-max(*f.Last, 0), 0)
}

// uptimeAt converts a time to init's clock.
func (c *Client) uptimeAt(ctx context.Context, at time.Time) (float64, error) {
	if at.IsZero() {
		return 0, nil
	}
	age := time.Since(at)
	status, err := c.Status(ctx, "")
	return status.Uptime - age.Seconds(), err
}
