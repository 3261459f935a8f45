package dryrun

import (
	"path"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// Programs take no time, but one that is run again and again may well be waiting
// for something. A command line of exec or run that is run this often at one
// instant takes a second from then on.
const maxInstantRuns = 20

// programs is what the dry run knows of how long programs take.
type programs struct {
	instant time.Duration
	runs    map[string]int // of each command line, at that instant
	slow    map[string]bool
}

// setRunTime decides how a program that does its job and exits behaves.
func (r *DryRun) setRunTime(p *sim.Process) {
	if !p.Script.Exits {
		return
	}
	if d, ok := sleepTime(p.Argv); ok {
		p.ExitAfter = d
		return
	}
	if (p.Name != "" && !mentionsSleep(p.Argv)) || neverWaits(p.Argv) {
		return // a cycle through it is found as a loop
	}
	if r.runs == nil {
		r.runs, r.slow = map[string]int{}, map[string]bool{}
	}
	if r.instant != r.Sys.Now() {
		r.instant = r.Sys.Now()
		clear(r.runs)
	}
	line := strings.Join(p.Argv, " ")
	r.runs[line]++
	if r.runs[line] > maxInstantRuns && !r.slow[line] {
		r.slow[line] = true
		if pos, cycle := r.Engine.Report.Chain.Cycle(); cycle != "" {
			r.Engine.Report.Emit(report.Event{
				Kind: report.Log, Level: report.Info, Pos: pos,
				Message: p.Argv[0] + " is given 1 s from here on; if it never waits, this is a loop: " + cycle,
			})
		}
	}
	if r.slow[line] {
		p.ExitAfter = time.Second
	}
}

// mentionsSleep recognises a command line that sleeps among other things.
func mentionsSleep(argv []string) bool {
	return slices.ContainsFunc(argv[1:], func(word string) bool { return strings.Contains(word, "sleep ") })
}

// unwrap returns the command behind busybox, toybox or sh -c.
func unwrap(argv []string) []string {
	if len(argv) == 3 && argv[1] == "-c" {
		argv = strings.Fields(argv[2])
	}
	if len(argv) > 1 && strings.HasSuffix(argv[0], "box") {
		argv = argv[1:]
	}
	return argv
}

// neverWaits recognises the common programs that end at once.
func neverWaits(argv []string) bool {
	argv = unwrap(argv)
	if len(argv) == 0 || strings.ContainsAny(strings.Join(argv, " "), ";&|`(") {
		return false
	}
	return slices.Contains([]string{
		":", "true", "false", "exit", "echo", "printf", "test", "date", "touch", "mkdir", "rm", "ln", "chmod", "chown",
		"kill", "log", "logger", "getprop", "setprop",
	}, path.Base(argv[0]))
}

// sleepTime recognises sleep and usleep.
func sleepTime(argv []string) (time.Duration, bool) {
	argv = unwrap(argv)
	if len(argv) != 2 || argv[1] == "" {
		return 0, false
	}
	number, unit := argv[1], 1.0
	switch path.Base(argv[0]) {
	case "usleep":
		unit = 1e-6
	case "sleep":
		if i := strings.IndexByte("smhd", number[len(number)-1]); i >= 0 {
			number = number[:len(number)-1]
			unit = [...]float64{1, 60, 3600, 86400}[i]
		}
	default:
		return 0, false
	}
	n, err := strconv.ParseFloat(number, 64)
	if err != nil {
		return 0, false
	}
	d, err := keyword.ParseSeconds(strconv.FormatFloat(n*unit, 'f', -1, 64))
	return d, err == nil
}
