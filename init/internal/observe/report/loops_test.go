package report

import (
	"runtime"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
)

func place(line int, kind PlaceKind) Place {
	return Place{Pos: source.Pos{File: "/init.lua", Line: line}, Name: "x", Kind: kind}
}

func TestAChainStaysSmall(t *testing.T) {
	var now time.Duration
	r := New(func() time.Duration { return now })
	heap := func() int64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int64(m.HeapAlloc)
	}
	before := heap()
	for i := range 100_000 {
		// Line 2 is a cycle within the cycle.
		for _, line := range []int{1, 2, 2, 3 + i%7} {
			wait, _ := r.Visit(place(line, AtTask))
			now += wait
		}
	}
	if grown := heap() - before; grown > 256<<10 {
		t.Errorf("the chain holds %d bytes", grown)
	}
	r.Visit(place(1, AtTask))
	if _, cycle := r.Chain.Cycle(); cycle == "" {
		t.Error("the chain has lost its cycle")
	}
}

func BenchmarkVisit(b *testing.B) {
	r := New(func() time.Duration { return 0 })
	for b.Loop() {
		r.Chain = Chain{}
		r.Visit(place(1, AtAction))
	}
}
