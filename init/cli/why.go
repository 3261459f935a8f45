package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

func liveWhy(s *session) error {
	answers, err := s.init.Why(s.ctx, s.arg(0))
	if err != nil {
		return err
	}
	if !s.json {
		s.errorf("From the running system. Times count from the kernel's start.\n")
	}
	return s.printAnswers(answers, nil, s.json)
}

// printAnswers takes the steps' colours from the events, if there are any.
func (c *call) printAnswers(answers []client.Answer, events report.Events, asJSON bool) error {
	for i, answer := range answers {
		if asJSON {
			_ = c.printJSON(answer) // the call keeps the error
			continue
		}
		if i > 0 {
			c.printf("\n")
		}
		c.printAnswer(answer, events)
	}
	return c.writeErr
}

func (c *call) printAnswer(answer client.Answer, events report.Events) {
	style := c.style()
	c.printf("%s\n", style.Heading(answer.Statement))
	clocks := make([]string, len(answer.Steps))
	width := 0
	for i, step := range answer.Steps {
		if step.T != nil {
			clocks[i] = report.Seconds(time.Duration(*step.T * float64(time.Second)))
			width = max(width, len(clocks[i]), 8)
		}
	}
	for i, step := range answer.Steps {
		clock := fmt.Sprintf("%*s", width, clocks[i])
		text := strings.Repeat("  ", step.Depth) + step.Text
		pos := source.Pos{File: step.File, Line: step.Line}
		event := events.Find(report.ID(step.Event))
		c.printf("%s  %s\n", style.Faint(clock), dryrun.Shown(style, event, text, pos))
	}
}
