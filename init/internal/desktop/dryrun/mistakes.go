package dryrun

import (
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// Mistake is the Name of the diagnostic for files that are made in the wrong order.
const Mistake = "mistake"

// author returns the command that is making a path, if the user wrote that path.
// What init makes for itself on the way, such as the persistent store, has none.
func (r *DryRun) author(path string) sim.Author {
	if r.Engine == nil {
		return 0
	}
	e := r.Event(r.Engine.Report.Cause)
	if e == nil || e.Kind != report.Command || !slices.Contains(e.Argv[1:], path) {
		return 0
	}
	switch e.Argv[0] {
	case "mkdir", "write", "copy", "copy_per_line", "symlink", "mknod":
		return sim.Author(e.ID)
	}
	return 0
}

// attempted reports whether a command has failed on a folder or one above it.
// That failure is the real problem, so its effects are not reported.
func (r *DryRun) attempted(dir string) bool {
	return slices.ContainsFunc(r.Events, func(e report.Event) bool {
		return e.Kind == report.Done && e.Message != "" && slices.ContainsFunc(e.Argv, func(word string) bool {
			return word != "" && strings.HasPrefix(dir+"/", word+"/")
		})
	})
}

// Review reports the mistakes that show only in what has not happened so far.
func (r *DryRun) Review() { r.Engine.Report.Because(0, r.Sys.Review) }

// mistake reports the command that came too early.
func (r *DryRun) mistake(m sim.Mistake) {
	early := r.Event(report.ID(m.By))
	where := ""
	if now := r.Event(r.Engine.Report.Cause); now != nil && now.Pos.File != "" {
		where = ", at " + now.Pos.String()
	}
	var message string
	switch m.Kind {
	case sim.ParentLater:
		message = fmt.Sprintf("%s is made before its parent: %s comes only later%s; "+
			"on a device this line fails, so move it after that", m.Path, m.Dir, where)
	case sim.ParentNever:
		if r.attempted(m.Dir) {
			return
		}
		message = fmt.Sprintf("%s is made before its parent: nothing has made %s; "+
			"this line fails unless a program makes it, so add mkdir %[2]s", m.Path, m.Dir)
	case sim.Covered:
		message = fmt.Sprintf("%s is written before %s is mounted%s; "+
			"the mount hides it, so move this line after that", m.Path, m.Dir, where)
	}
	if r.seen[signature{kind: report.Diagnostic, pos: early.Pos, name: Mistake}].count == 0 {
		r.Engine.Report.Emit(report.Event{
			Kind: report.Diagnostic, Level: report.Warning, Pos: early.Pos, Name: Mistake, Message: message,
		})
	}
}
