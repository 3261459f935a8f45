package script

import (
	"math"
	"runtime"
	"runtime/debug"
	"time"
)

// squeeze makes Go's collector keep up with a script, until relax is called.
// Left alone it lets garbage grow as large as the live heap, and keeps what it
// frees, so that a script within its budget could cost four times as much. A
// limit set for good would make the collector spin if the engine itself grew.
func (r *Runtime) squeeze() (relax func()) {
	if r.options.Deterministic || r.squeezed {
		return func() {}
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	live := int64(stats.NextGC / 2)
	debug.SetMemoryLimit(max(2*r.memoryBudget, live+live/4+int64(stats.StackSys)) + runtimeOverhead)
	r.squeezed = true
	return func() {
		debug.SetMemoryLimit(math.MaxInt64)
		r.squeezed = false
	}
}

// squeezeAWhile is for a handler that has proved busy.
func (r *Runtime) squeezeAWhile() {
	if !r.options.Deterministic && !r.squeezed {
		r.Loop.After(time.Second, r.squeeze())
	}
}

// runtimeOverhead is about what Go's runtime takes beside the heap.
const runtimeOverhead = 4 << 20
