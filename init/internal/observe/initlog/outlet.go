package initlog

import (
	"fmt"
	"sync"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

const (
	// maxBuffered is how many bytes of init's own lines may wait for one destination,
	// and how many of those copied from services. Errors and warnings may take as
	// much again, so that a flood of other lines does not hide them.
	maxBuffered = 256 << 10
	// quietSize is what a service may have waiting however much the others have.
	quietSize = 2 << 10
	// The kernel drives a serial console with the writer's processor time. Writing
	// may take burstTime of it at once, or floodBurstTime while more than floodSize
	// of copied lines wait, and after that one part in dutyFactor.
	floodSize      = 8 << 10
	burstTime      = 2 * time.Second
	floodBurstTime = 10 * time.Millisecond
	dutyFactor     = 20
	// maxChunkCost bounds one pause.
	maxChunkCost = 100 * time.Millisecond
)

// outlet is one destination. Its goroutine exists only while there is work.
type outlet struct {
	write func([]record)
	// chunkSize is about how many bytes are written between two pauses.
	chunkSize int
	// processorTime is a clock that runs while init computes.
	processorTime func() time.Duration
	// paidAt is when the writes so far have been paid for. It belongs to the goroutine.
	paidAt time.Time
	hurry  chan struct{} // ends a pause

	mu       sync.Mutex
	waiting  batch
	lost     int
	flushing int           // calls of Flush under way
	idle     chan struct{} // nil when the goroutine is not running; closed as it ends
}

// batch is the lines that came while the batch before was being written.
type batch struct {
	records     []record
	own, copied int            // bytes
	bySource    map[string]int // the copied bytes
}

func (l *Logger) add(chunkSize int, write func([]record)) {
	o := &outlet{write: write, chunkSize: chunkSize, processorTime: l.processorTime, hurry: make(chan struct{}, 1)}
	l.outlets = append(l.outlets, o)
}

func (r record) size() int { return len(r.text) + 48 }

func (b *batch) hasRoom(r record) bool {
	if r.source == "" {
		return b.own < maxBuffered || (b.own < 2*maxBuffered && r.level <= report.Warning)
	}
	return b.copied < maxBuffered || (b.copied < 2*maxBuffered && b.bySource[r.source] <= quietSize)
}

func (b *batch) add(r record) {
	b.records = append(b.records, r)
	if r.source == "" {
		b.own += r.size()
		return
	}
	if b.bySource == nil {
		b.bySource = map[string]int{}
	}
	b.copied += r.size()
	b.bySource[r.source] += r.size()
}

func (o *outlet) send(r record) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.waiting.hasRoom(r) {
		o.lost++
		return
	}
	o.waiting.add(r)
	if o.idle == nil {
		o.idle = make(chan struct{})
		go o.drain()
	}
}

func (o *outlet) drain() {
	for {
		b, lost := o.take()
		if b.records == nil {
			return
		}
		notice := b.records[len(b.records)-1]
		lost += o.writeBatch(b, lost > 0)
		if lost == 0 {
			continue
		}
		notice.level = report.Warning
		notice.text = fmt.Sprintf("warning: %d log lines lost: this output fell behind", lost)
		if notice.json {
			notice.text = fmt.Sprintf(`{"level":"warn","event":"log","message":%q}`, notice.text)
		}
		o.writePaced([]record{notice}, true)
	}
}

// writeBatch returns how many lines it left out. Loud services get a second of
// each batch, so that init's own lines and those of quiet services do not wait for
// minutes behind theirs.
func (o *outlet) writeBatch(b batch, overflowed bool) (lost int) {
	flooded := overflowed || b.copied > floodSize
	began := time.Now()
	for rest := b.records; len(rest) > 0; {
		n := 0
		for size := 0; n < len(rest) && size < o.chunkSize; n++ {
			size += rest[n].size()
		}
		o.writePaced(rest[:n], flooded)
		rest = rest[n:]
		if time.Since(began).Abs() > time.Second {
			var dropped int
			rest, dropped = o.deferLoud(b, rest, overflowed)
			lost += dropped
			began = time.Now()
		}
	}
	return lost
}

// deferLoud takes the lines of loud services out of the rest of a batch. They
// lead the next batch, or are dropped if the buffer has overflowed.
func (o *outlet) deferLoud(b batch, rest []record, overflowed bool) (quiet []record, dropped int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	var next batch
	for _, r := range rest {
		switch {
		case b.bySource[r.source]+o.waiting.bySource[r.source] <= quietSize:
			quiet = append(quiet, r)
		case overflowed || o.lost > 0:
			dropped++
		default:
			next.add(r)
		}
	}
	for _, r := range o.waiting.records {
		next.add(r)
	}
	o.waiting = next
	return quiet, dropped
}

func (o *outlet) writePaced(chunk []record, flooded bool) {
	began := time.Now()
	before := o.processorTime()
	o.write(chunk)
	// A write that sleeps is charged for what the loop did meanwhile, which errs on the slow side.
	cost := min(o.processorTime()-before, time.Since(began).Abs(), maxChunkCost)
	// After the year 2157 Go measures by the wall clock. If that is set back, the debt is not real.
	if debt := o.paidAt.Sub(began); debt < 0 || debt > 2*dutyFactor*burstTime {
		o.paidAt = began
	}
	o.paidAt = o.paidAt.Add(dutyFactor * cost)
	burst := burstTime
	if flooded {
		burst = floodBurstTime
	}
	pause := min(time.Until(o.paidAt)-dutyFactor*burst, dutyFactor*cost)
	if pause <= 0 {
		return
	}
	o.mu.Lock()
	flushing := o.flushing > 0
	o.mu.Unlock()
	if flushing {
		return
	}
	select {
	case <-time.After(pause):
	case <-o.hurry:
	}
}

func (o *outlet) take() (b batch, lost int) {
	o.mu.Lock()
	defer o.mu.Unlock()
	b, lost = o.waiting, o.lost
	o.waiting, o.lost = batch{}, 0
	if b.records == nil {
		close(o.idle)
		o.idle = nil
	}
	return b, lost
}

// beginFlush lifts the pacing until endFlush. It returns a channel that is closed
// once nothing waits.
func (o *outlet) beginFlush() <-chan struct{} {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.flushing++
	if o.idle == nil {
		done := make(chan struct{})
		close(done)
		return done
	}
	select {
	case o.hurry <- struct{}{}:
	default:
	}
	return o.idle
}

func (o *outlet) endFlush() {
	o.mu.Lock()
	defer o.mu.Unlock()
	o.flushing--
}
