package output_test

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func capture(t *testing.T) (l *loop.Loop, book *output.Store, write func(string)) {
	sys := sim.New(nil)
	reporter := report.New(sys.Now)
	l = loop.New(sys, reporter)
	book = output.New(l, sys, reporter)
	_, w, err := book.Capture("web", output.Options{Size: 64 << 20})
	if err != nil {
		t.Fatal(err)
	}
	return l, book, func(text string) {
		_, _ = sys.Write(w, []byte(text))
		for min(l.Next(), sys.Next()) != system.Forever {
			l.Turn(system.Forever)
		}
	}
}

func TestLinesSurviveAnyChunking(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	_, book, write := capture(t)
	var text strings.Builder
	for range 200 {
		text.WriteString(strings.Repeat([]string{"a", "é", "€", "😀"}[random.IntN(4)], random.IntN(2500)) + "$\n")
	}
	for rest := text.String(); rest != ""; {
		n := min(1+random.IntN(5000), len(rest))
		write(rest[:n])
		rest = rest[n:]
	}
	var got strings.Builder
	for _, line := range book.Lines("web") {
		if len(line.Text) > output.MaxLine {
			t.Fatalf("a line has %d bytes", len(line.Text))
		}
		got.WriteString(strings.Replace(line.Text, "$", "$\n", 1))
	}
	if got.String() != text.String() {
		t.Error("the lines do not add up to what was written")
	}
}

func TestAFloodIsSlowedAndNotLost(t *testing.T) {
	l, book, write := capture(t)
	write(strings.Repeat("y\n", 100_000))
	if n := len(book.Lines("web")); n != 100_000 || l.Now() < time.Second {
		t.Errorf("%d lines were read in %v", n, l.Now())
	}
}
