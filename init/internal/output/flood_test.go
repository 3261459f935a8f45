package output_test

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func TestTwentyFloodsCostNoMoreThanOne(t *testing.T) {
	sys := sim.New(nil)
	reporter := report.New(sys.Now)
	l := loop.New(sys, reporter)
	book := output.New(l, sys, reporter)
	say := func(name, text string) {
		_, w, err := book.Capture(name, output.Options{})
		if err != nil {
			t.Fatal(err)
		}
		_, _ = sys.Write(w, []byte(text))
	}
	runUntil := func(end time.Duration) {
		for l.Now() < end {
			l.Turn(end)
		}
	}
	for i := range 20 {
		say(strconv.Itoa(i), strings.Repeat("a line of flood\n", 100_000))
	}
	runUntil(2 * time.Second)
	say("quiet", "hello\n")
	runUntil(l.Now() + time.Millisecond)
	quiet := book.Lines("quiet")
	if len(quiet) != 1 {
		t.Fatal("a quiet service had to wait")
	}
	// One flood alone is read at 41,000 of these lines a second.
	if read := quiet[0].Seq; read < 70_000 || read > 130_000 {
		t.Errorf("%d lines were read in 2 s", read)
	}
	for i := range 20 {
		if lines := book.Lines(strconv.Itoa(i)); lines[len(lines)-1].Time < 1 {
			t.Errorf("flood %d has not had its turn", i)
		}
	}
}
