package cli

import (
	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/client"
)

func logsCommand(flags *pflag.FlagSet) runFunc {
	follow := flags.BoolP("follow", "f", false, "keep printing new lines")
	return withInitAndJSON(func(s *session) error {
		if *follow {
			return s.followLogs()
		}
		lines, err := s.init.Logs(s.ctx, s.arg(0))
		if err != nil {
			return err
		}
		return s.printLogs(lines)
	})(flags)
}

// followLogs prints lines until reading or printing fails.
func (s *session) followLogs() error {
	for line, err := range s.init.Follow(s.ctx, s.arg(0)) {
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
