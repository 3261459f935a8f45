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
type Tally map[tallied]int

type tallied struct {
	file     string
	severity source.Severity
}

// Append adds d to list, unless its file has had its share. The first finding
// past that says so instead.
func (t Tally) Append(list []source.Diagnostic, d source.Diagnostic) []source.Diagnostic {
	key := tallied{d.Pos.File, d.Severity}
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

// room is how many more errors about a file Append would take.
func (t Tally) room(file string) int { return maxFindings + 1 - t[tallied{file, source.Error}] }
