package script

import (
	"fmt"
	"maps"
	"time"

	"github.com/moonrise-init/moonrise/compat/rtnetlink"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/network"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

const (
	maxNetWatches = 32
	// listingCost lets a watch list its table 20 times in a loop.Window.
	listingCost = loop.Window / 20
	// What has failed is tried again after firstRetry, and then ever less often.
	firstRetry   = time.Second
	longestRetry = time.Minute
)

// netWatch is a job that runs for each change of the links, the addresses or the routes.
//
// An event only makes it list the table again, and it tells of the differences. So an
// overflow of the socket loses nothing, nor do the routes that the kernel removes silently.
type netWatch struct {
	*job
	socket  system.FD
	failure error // of opening the socket
	known   []entry
	// listed is set once the entries that were there at the start are known.
	listed   bool
	retry    time.Duration
	throttle loop.Throttle
}

func watchedTable(list []luart.Value) (string, error) {
	args := arguments{list: list}
	table, _ := args.at(0).(luart.String)
	if table != linkTable && table != addressTable && table != routeTable {
		args.wrong("say what to watch: %q, %q or %q", linkTable, addressTable, routeTable)
	}
	return string(table), args.done(1)
}

func newNetWatch(j *job) (netJob, error) {
	if j.runtime.countJobs(luart.NetWatchJob) >= maxNetWatches {
		return nil, fmt.Errorf("%w: there are %d watches of the network already; cancel those that are not needed",
			luart.ErrFlood, maxNetWatches)
	}
	return &netWatch{job: j}, nil
}

func (w *netWatch) begin() {
	groups := uint32(rtnetlink.GroupLinks)
	if w.Subject != linkTable {
		groups |= rtnetlink.GroupIPv4Addresses | rtnetlink.GroupIPv6Addresses
	}
	if w.Subject == routeTable {
		groups |= rtnetlink.GroupIPv4Routes | rtnetlink.GroupIPv6Routes
	}
	w.socket, w.failure = w.runtime.Sys.OpenNetworkGroups(groups)
	if w.failure != nil {
		w.tryAgain(w.failure, w.begin)
		return
	}
	w.list()
}

func (w *netWatch) end() {
	w.runtime.Sys.Close(w.socket)
	w.socket = system.NoFD
}

func (w *netWatch) awaitReady(*thread) error { return w.failure }

func (w *netWatch) tryAgain(err error, step func()) {
	if w.retry == 0 {
		w.runtime.Report.Errorf(source.Pos(w.Pos), "cannot watch the %s: %v; init keeps trying", w.Subject, err)
	}
	w.retry = min(max(2*w.retry, firstRetry), longestRetry)
	w.timer = w.runtime.Loop.After(w.retry, step)
}

func (w *netWatch) list() {
	r := w.runtime
	r.Sys.Unwatch(w.socket)
	network.Discard(r.Sys, w.socket, make([]byte, 64))
	loop.OffLoop(r.Loop, func() ([]entry, error) { return listEntries(r.Sys, w.Subject) }, w.compare)
}

func (w *netWatch) compare(current []entry, err error) {
	if w.ended {
		return
	}
	if err != nil {
		w.tryAgain(err, w.list)
		return
	}
	w.retry = 0
	before := byKey(w.known)
	after := byKey(current)
	var events []*luart.Table
	note := func(e entry, change string) {
		fields := maps.Clone(e.fields)
		fields["change"] = luart.String(change)
		events = append(events, &luart.Table{Fields: fields})
	}
	for _, e := range w.known {
		if after[e.key] == nil {
			note(e, "removed")
		}
	}
	for _, e := range current {
		switch {
		case !w.listed:
			note(e, "present")
		case before[e.key] == nil:
			note(e, "added")
		case !maps.Equal(before[e.key], e.fields):
			note(e, "changed")
		}
	}
	w.known = current
	w.listed = true
	w.tell(events)
}

func byKey(entries []entry) map[string]map[string]luart.Value {
	found := make(map[string]map[string]luart.Value, len(entries))
	for _, e := range entries {
		found[e.key] = e.fields
	}
	return found
}

// tell calls the function for each event in turn, and then waits for the kernel.
func (w *netWatch) tell(events []*luart.Table) {
	r := w.runtime
	if len(events) == 0 {
		if !r.Loop.Charge(&r.listingBudget, &w.throttle, r.Loop.Now(), listingCost, w.await) {
			w.await()
		}
		return
	}
	first := func(*loop.Task) []luart.Value { return []luart.Value{events[0]} }
	w.run(report.Chain{}, first, func() {
		w.timer = r.Loop.After(0, func() { w.tell(events[1:]) })
	})
}

func (w *netWatch) await() {
	if w.ended {
		return
	}
	if err := w.runtime.Sys.Watch(w.socket, system.Readable, w.list); err != nil {
		w.tryAgain(err, w.list)
	}
}
