package cli

import (
	"time"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/client"
)

func logsCommand(flags *pflag.FlagSet) runFunc {
	follow := flags.BoolP("follow", "f", false, "keep printing new lines")
	last := flags.IntP("lines", "n", 0, "print only the last `N` lines")
	since := flags.StringP("since", "S", "", "print only lines since a `time`: \"10 min ago\", -1h, 12:30, today")
	return withInitAndJSON(func(s *session) (err error) {
		var filter client.LogFilter
		if *last < 0 {
			return usagef("--lines is %d; give a number that is 0 or more", *last)
		}
		if flags.Changed("lines") {
			filter.Last = last
		}
		if flags.Changed("since") {
			filter.Since, err = parseSince(*since, time.Now())
			if err != nil {
				return err
			}
		}
		if *follow {
			return s.followLogs(filter)
		}
		lines, err := s.init.FilteredLogs(s.ctx, s.arg(0), filter)
		if err != nil {
			return err
		}
		return s.printLogs(lines)
	})(flags)
}

// followLogs prints lines until reading or printing fails.
func (s *session) followLogs(filter client.LogFilter) error {
	for line, err := range s.init.FilteredFollow(s.ctx, s.arg(0), filter) {
		if err != nil {
			return err
		}
		if err := s.printLog(line); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) printLogs(lines []client.LogLine) error {
	for _, line := range lines {
		if err := s.printLog(line); err != nil {
			return err
		}
	}
	return nil
}

func (s *session) printLog(line client.LogLine) error {
	if s.json {
		return s.printJSON(line)
	}
	s.printf("[%12.6f] %s: %s\n", line.Time, line.Source, line.Text)
	return s.writeErr
}
