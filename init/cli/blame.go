package cli

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/desktop/htmlpage"
	"github.com/moonrise-init/moonrise/init/internal/output"
)

// blameRows is how many of the slowest parts are listed.
const blameRows = 20

func blameCommand(flags *pflag.FlagSet) func(*call) error {
	html := htmlFlag(flags)
	return reporting(func(s *session) error {
		timeline, err := s.init.Blame(s.ctx)
		if err != nil {
			return err
		}
		if *html != "" {
			state, err := s.init.Status(s.ctx, "")
			if err != nil {
				return err
			}
			log, _ := s.init.Logs(s.ctx, output.Init) // only root may read it; others get no findings
			if err := s.writePage(*html, htmlpage.OfTimeline(timeline, state.Services, log)); err != nil || *html == "-" {
				return err
			}
		}
		if s.json {
			return s.printJSON(timeline)
		}
		s.printBlame(timeline)
		return nil
	})(flags)
}

func (c *call) printBlame(t client.Timeline) {
	c.printf("Init began %s after the kernel", span(t.Began))
	if t.Settled > 0 {
		c.printf(", and its queue first fell idle %s later", span(t.Settled-t.Began))
	}
	slowest := slices.Clone(t.Spans)
	slices.SortStableFunc(slowest, func(a, b client.Span) int { return cmp.Compare(b.End-b.Start, a.End-a.Start) })
	c.printf(".\n\nSlowest:\n")
	c.printSpans(slowest[:min(len(slowest), blameRows)], t.Began)
	c.printf("\nCritical chain:\n")
	c.printSpans(t.Critical, t.Began)
}

func (c *call) printSpans(spans []client.Span, began float64) {
	rows := [][]string{{"  TOOK", "FROM", "WHAT", "WHERE"}}
	for _, s := range spans {
		took, where := span(s.End-s.Start), ""
		if s.Unfinished {
			took += " so far"
		}
		if s.File != "" {
			where = s.File + ":" + strconv.Itoa(s.Line)
		}
		rows = append(rows, []string{"  " + took, "+" + span(s.Start-began), s.Kind + " " + s.Name, where})
	}
	c.printTable(rows)
}
