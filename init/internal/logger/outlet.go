package logger

import (
	"fmt"
	"sync"

	"github.com/moonrise-init/moonrise/init/internal/report"
)

// maxBuffered is how many bytes may wait for one destination. Errors and
// warnings may take as much again, so that a flood of news does not hide them.
const maxBuffered = 256 << 10

// outlet is one destination. Its goroutine exists only while there is work.
type outlet struct {
	write func([]record)

	mu      sync.Mutex
	waiting []record
	size    int
	lost    int
	idle    chan struct{} // nil when the goroutine is not running; closed as it ends
}

func (l *Logger) add(write func([]record)) { l.outlets = append(l.outlets, &outlet{write: write}) }

func (o *outlet) send(r record) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.size >= 2*maxBuffered || o.size >= maxBuffered && r.level > report.Warning {
		o.lost++
		return
	}
	o.waiting, o.size = append(o.waiting, r), o.size+len(r.text)+48
	if o.idle == nil {
		o.idle = make(chan struct{})
		go o.drain()
	}
}

func (o *outlet) drain() {
	for batch := o.take(); batch != nil; batch = o.take() {
		o.write(batch)
	}
}

func (o *outlet) take() []record {
	o.mu.Lock()
	defer o.mu.Unlock()
	batch := o.waiting
	if batch == nil {
		close(o.idle)
		o.idle = nil
	} else if o.lost > 0 {
		notice := batch[len(batch)-1]
		notice.level, notice.text = report.Warning, fmt.Sprintf("warning: %d log lines lost: this output fell behind", o.lost)
		if notice.json {
			notice.text = fmt.Sprintf(`{"level":"warn","event":"log","message":%q}`, notice.text)
		}
		batch = append(batch, notice)
	}
	o.waiting, o.size, o.lost = nil, 0, 0
	return batch
}

// flushed returns a channel that is closed once nothing waits.
func (o *outlet) flushed() <-chan struct{} {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.idle != nil {
		return o.idle
	}
	done := make(chan struct{})
	close(done)
	return done
}
