package cli

import (
	"cmp"
	"slices"
	"strconv"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/desktop/htmlpage"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

// blameRows is how many of the slowest parts are listed.
const blameRows = 20

func blameCommand(flags *pflag.FlagSet) runFunc {
	html := htmlFlag(flags)
	return withInitAndJSON(func(s *session) error {
		timeline, err := s.init.Blame(s.ctx)
		if err != nil {
			return err
		}
		if *html != "" {
			if err := s.writeBlamePage(*html, timeline); err != nil {
				return err
			}
		}
		if *html == "-" {
			return nil
		}
		if s.json {
			return s.printJSON(timeline)
		}
		s.printBlame(timeline)
		return nil
	})(flags)
}

func (s *session) writeBlamePage(file string, timeline client.Timeline) error {
	state, err := s.init.Status(s.ctx, "")
	if err != nil {
		return err
	}
	log, _ := s.init.Logs(s.ctx, output.Init) // only root may read it; others get no findings
	return s.writePage(file, htmlpage.OfTimeline(timeline, state.Services, log))
}

func (c *call) printBlame(t client.Timeline) {
	c.printf("Init began %s after the kernel", formatSeconds(t.Began))
	if t.Settled > 0 {
		c.printf(", and finished the boot's actions %s later", formatSeconds(t.Settled-t.Began))
	}
	slowest := slices.Clone(t.Spans)
	sorting.Stable(slowest, func(a, b client.Span) int { return cmp.Compare(b.End-b.Start, a.End-a.Start) })
	c.printf(".\n\nSlowest:\n")
	c.printSpans(slowest[:min(len(slowest), blameRows)], t.Began)
	c.printf("\nCritical chain:\n")
	c.printSpans(t.Critical, t.Began)
}

func (c *call) printSpans(spans []client.Span, began float64) {
	rows := [][]string{{"  TOOK", "FROM", "WHAT", "WHERE"}}
	for _, s := range spans {
		took := formatSeconds(s.End - s.Start)
		where := ""
		if s.Unfinished {
			took += " so far"
		}
		if s.File != "" {
			where = s.File + ":" + strconv.Itoa(s.Line)
		}
		rows = append(rows, []string{"  " + took, "+" + formatSeconds(s.Start-began), s.Kind + " " + s.Name, where})
	}
	c.printTable(rows)
}
