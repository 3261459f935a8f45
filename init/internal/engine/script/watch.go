package script

import (
	"fmt"
	"path"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

const (
	maxWatches = 256
	// A burst of changes gets one call: when the file has been still for settleTime, or after longestBurst.
	settleTime   = 50 * time.Millisecond
	longestBurst = time.Second
	// maxEntries is how many changed entries of a folder one call is told of.
	maxEntries = 256
)

// watch is a job that runs when a file changes.
type watch struct {
	*job
	// stop and unfollow are nil until the watch has begun.
	stop, unfollow func()

	placed  bool
	failure error
	waiters loop.Waiters
	// before, if set, is the file as it was before the watch began. A change since then counts.
	before *stamp

	burst *burst // nil while there is no change to tell of
}

// burst is the changes that the next call is for.
type burst struct {
	first, latest time.Duration
	entries       []string
	// unlisted is set if entries does not say all that has changed.
	unlisted bool
	chain    report.Chain
}

// stamp changes when a file does. It is zero for a missing file.
type stamp struct {
	Device   uint64 `json:"device"`
	Inode    uint64 `json:"inode"`
	Size     int64  `json:"size"`
	Modified int64  `json:"modified"`
}

func newWatch(j *job) (*watch, error) {
	r := j.runtime
	if r.watches >= maxWatches {
		return nil, fmt.Errorf("%w: there are %d watches already; watch a folder in place of its files",
			luart.ErrFlood, maxWatches)
	}
	r.watches++
	j.Subject = path.Clean(j.Subject)
	w := &watch{job: j}
	if j.declared {
		w.before, _ = system.GetNow(r.Sys, w.stamp) // without it, only later changes count
	}
	return w, nil
}

// stamp may block.
func (w *watch) stamp() (*stamp, error) {
	info, err := w.runtime.Sys.Stat(w.Subject)
	if err != nil {
		return &stamp{}, nil //nolint:nilerr // a file that init cannot reach counts as missing
	}
	return &stamp{Device: info.ID.Device, Inode: info.ID.Inode, Size: info.Size, Modified: info.Modified}, nil
}

func (w *watch) begin() {
	r := w.runtime
	w.unfollow = r.Report.FollowFile(w.Subject)
	w.stop = r.Sys.WatchPath(w.Subject, w.notice)
	saved, ok := r.inherit(w.job)
	if !ok || saved.Watch == nil {
		return
	}
	if saved.Watch.File != nil {
		w.before = saved.Watch.File
	}
	if saved.Watch.Changed {
		w.changed("")
	}
}

func (w *watch) end() {
	w.runtime.watches--
	if w.stop != nil {
		w.stop()
		w.unfollow()
	}
	w.waiters.Notify()
}

func (w *watch) awaitPlaced(t *loop.Task) error {
	if err := w.waiters.Until(t, system.Forever, func() bool { return w.placed || w.ended }); err != nil {
		return err
	}
	if w.ended {
		return fmt.Errorf("cannot watch %s: the script's watches have been stopped", w.Subject)
	}
	return w.failure
}

func (w *watch) notice(n system.PathNotice) {
	r := w.runtime
	switch n.Kind {
	case system.PathChanged:
		w.changed(n.Entry)
		return
	case system.PathFailed:
		w.failure = fmt.Errorf("cannot watch %s: %w", w.Subject, n.Err)
		r.Report.Errorf(source.Pos(w.Pos), "%v", w.failure)
	case system.PathWatched:
		w.compareWithBefore()
	}
	w.placed = true
	w.waiters.Notify()
}

func (w *watch) compareWithBefore() {
	if w.before == nil {
		return
	}
	loop.OffLoop(w.runtime.Loop, w.stamp, func(current *stamp, err error) {
		if err == nil && *current != *w.before && w.burst == nil && !w.ended {
			w.changed("")
		}
	})
}

func (w *watch) changed(entry string) {
	r := w.runtime
	if w.burst == nil {
		w.burst = &burst{first: r.Loop.Now(), chain: r.Report.FileChain(w.Subject)}
	}
	b := w.burst
	b.latest = r.Loop.Now()
	switch {
	case b.unlisted || slices.Contains(b.entries, entry):
	case entry == "" || len(b.entries) == maxEntries:
		b.unlisted = true
	default:
		b.entries = append(b.entries, entry)
	}
	if w.task == nil && !w.timer.Pending() {
		w.timer = r.Loop.After(settleTime, w.runIfSettled)
	}
}

func (w *watch) runIfSettled() {
	l := w.runtime.Loop
	b := w.burst
	due := min(b.latest+settleTime, b.first+longestBurst)
	if l.Now() < due {
		w.timer = l.At(due, w.runIfSettled)
		return
	}
	if due < b.latest+settleTime {
		b.chain = report.Chain{} // it never stops changing, so something else is writing it
	}
	w.run(b.chain, w.event, w.afterCall)
}

// event takes the burst, and returns the handler's argument.
func (w *watch) event(t *loop.Task) []luart.Value {
	b := w.burst
	w.burst = nil
	current, err := loop.Get(t, w.stamp)
	exists := err == nil && *current != stamp{}
	fields := map[string]luart.Value{"path": luart.String(w.Subject), "exists": luart.Bool(exists)}
	if !b.unlisted {
		names := &luart.Table{}
		for _, name := range slices.Sorted(slices.Values(b.entries)) {
			names.List = append(names.List, luart.String(name))
		}
		fields["names"] = names
	}
	return []luart.Value{&luart.Table{Fields: fields}}
}

// afterCall takes a change that came during the call for the call's own work, because the
// kernel does not say who wrote. Only if that happens call after call is it a loop.
func (w *watch) afterCall() {
	r := w.runtime
	if w.burst != nil {
		w.burst.chain = r.Report.Chain.ViaFile(w.Subject)
		w.timer = r.Loop.After(settleTime, w.runIfSettled)
	}
}

// savedWatch is what a watch hands to the one that replaces it.
type savedWatch struct {
	// Changed is set if a change has not had its call.
	Changed bool   `json:"changed,omitempty"`
	File    *stamp `json:"file,omitempty"`
}
