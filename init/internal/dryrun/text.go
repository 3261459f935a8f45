package dryrun

import (
	"fmt"
	"io"

	"github.com/moonrise-init/moonrise/init/internal/report"
)

// WriteText prints the boot for a person.
func (r *Rehearsal) WriteText(w io.Writer) error {
	var out []byte
	for _, e := range r.Events {
		indent := "    "
		switch e.Kind {
		case report.Action, report.Power:
			indent = ""
		case report.Command:
			indent = "  "
		case report.Service, report.Property, report.Diagnostic, report.Log, report.Held:
		case report.Done:
			if e.Message == "" {
				continue
			}
		default:
			continue
		}
		out = fmt.Appendf(out, "%8.3f %s%s\n", e.Time.Seconds(), indent, e.Text())
	}
	_, err := w.Write(out)
	return err
}
