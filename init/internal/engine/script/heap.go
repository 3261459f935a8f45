package script

import (
	"math"
	"runtime"
	"runtime/debug"
	"time"
)

// limitHeap sets a memory limit for Go's garbage collector, until removeLimit is called.
// Without one, garbage grows as large as the live heap and freed memory is kept,
// so a script within its budget could cost four times as much. The limit is not
// permanent, because the collector would run constantly if the engine grew.
func (r *Runtime) limitHeap() (removeLimit func()) {
	if r.options.Deterministic || r.heapLimited {
		return func() {}
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	live := int64(stats.NextGC / 2)
	debug.SetMemoryLimit(max(2*r.memoryBudget, live+live/4+int64(stats.StackSys)) + runtimeOverhead)
	r.heapLimited = true
	return func() {
		debug.SetMemoryLimit(math.MaxInt64)
		r.heapLimited = false
	}
}

// limitHeapBriefly sets the limit for one second. It is for a handler that has run long enough to yield.
func (r *Runtime) limitHeapBriefly() {
	if !r.options.Deterministic && !r.heapLimited {
		r.Loop.After(time.Second, r.limitHeap())
	}
}

// runtimeOverhead is about what Go's runtime takes beside the heap.
const runtimeOverhead = 4 << 20
