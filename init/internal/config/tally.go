package config

import (
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// maxFindings is how many errors, and how many warnings, are shown for one file.
const maxFindings = 100

// maxMessage bounds a finding, which may repeat a word that expanded to megabytes.
// One line of the kernel's log holds that much.
const maxMessage = 800

// Tally counts the findings about each file, so that a file of junk cannot
// flood the log.
type Tally map[tallyKey]int

type tallyKey struct {
	file     string
	severity source.Severity
}

// Append adds d to list, unless its file has reached the limit. The first finding
// past the limit is replaced by a notice.
func (t Tally) Append(list []source.Diagnostic, d source.Diagnostic) []source.Diagnostic {
	key := tallyKey{file: d.Pos.File, severity: d.Severity}
	if t[key] > maxFindings {
		return list
	}
	t[key]++
	if t[key] > maxFindings {
		d.Message = "too many " + string(d.Severity) + "s; the rest in this file are not shown"
	}
	d.Message = report.Shorten(d.Message, maxMessage)
	return append(list, d)
}

// errorsLeft is how many more errors about a file Append would take.
func (t Tally) errorsLeft(file string) int { return maxFindings + 1 - t[tallyKey{file, source.Error}] }
