package dryrun_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
)

func bootFile(text string) *dryrun.DryRun {
	return dryrun.Run(dryrun.Options{Root: fstest.MapFS{"init.rc": {Data: []byte(text)}}})
}

// Allocations stand in for time: each step along a chain makes some.
func TestAChainOfNeedsCostsInProportion(t *testing.T) {
	for _, c := range []struct {
		name, first string
		oneByOne    bool
	}{
		{name: "ready", first: "service s0 /bin/s\n"},
		{name: "undefined"},
		{name: "broken", first: "service s0 /bin/s\n user nobody-at-all\n"},
		{name: "started one by one", first: "service s0 /bin/s\n ready path:/never\n", oneByOne: true},
	} {
		cost := func(length int) float64 {
			start, services := " class_start default\n", c.first
			if c.oneByOne {
				start = ""
			}
			for i := 1; i < length; i++ {
				services += fmt.Sprintf("service s%d /bin/s\n needs s%d\n", i, i-1)
				if c.oneByOne {
					start += fmt.Sprintf(" start s%d\n", i)
				}
			}
			return testing.AllocsPerRun(1, func() { bootFile("on boot\n" + start + services).Close() })
		}
		if short, long := cost(100), cost(400); long > 5*short {
			t.Errorf("%s: %v allocations for 100 services, and %v for 400", c.name, short, long)
		}
	}
}

func TestAnUndefinedNeedIsReported(t *testing.T) {
	lines := bootFile("on boot\n start web\nservice web /bin/web\n needs db\n").Lines()
	if !slices.ContainsFunc(lines, func(l dryrun.Line) bool {
		return l.Severity == "warning" && l.Line == 3 && *l.Message == "web has to wait: it needs db, which is not defined"
	}) {
		t.Errorf("no warning among %+v", lines)
	}
}

func TestNothingToBootNamesWhereItLooked(t *testing.T) {
	r := dryrun.Run(dryrun.Options{Root: fstest.MapFS{"other.rc": {}}, Cmdline: "androidboot.init_rc=/other.rc"})
	if !slices.ContainsFunc(r.Lines(), func(l dryrun.Line) bool {
		return l.Severity == "error" && strings.HasSuffix(*l.Message, "found in /other.rc, which ro.boot.init_rc names")
	}) {
		t.Errorf("no such error among %+v", r.Lines())
	}
}
