package script

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// netJob is a listener, or a watch of the network.
type netJob interface {
	begin()
	end()
	// awaitReady is for a handler, whose next line may rely on the job.
	awaitReady(th *thread) error
}

// NativeModule implements [luart.NativeModules].
func (h host) NativeModule(name string) *luart.Object {
	if name != "net" {
		return nil
	}
	r := h.r
	return &luart.Object{Name: "net.", Functions: []luart.Native{
		{Name: "links", Reads: true, Call: r.lister(linkTable)},
		{Name: "addresses", Reads: true, Call: r.lister(addressTable)},
		{Name: "routes", Reads: true, Call: r.lister(routeTable)},
		{Name: "set_link", Call: r.setLink},
		{Name: "add_address", Call: r.addAddress},
		{Name: "remove_address", Call: r.removeAddress},
		{Name: "add_route", Call: r.addRoute},
		{Name: "remove_route", Call: r.removeRoute},
		{Name: "watch", Job: luart.NetWatchJob, Subject: watchedTable},
		{Name: "connect", Call: r.connect},
		{Name: "listen", Job: luart.ListenJob, Subject: listenerPath},
	}}
}

// countJobs counts the live jobs of a kind.
func (r *Runtime) countJobs(kind luart.JobKind) (n int) {
	for _, j := range r.jobs {
		if j.Kind == kind {
			n++
		}
	}
	return n
}

func succeeded(err error) ([]luart.Value, error) { return []luart.Value{luart.Bool(true)}, err }

// arguments reads the arguments of a call, and notes the first that is wrong.
type arguments struct {
	list []luart.Value
	err  error
}

func (a *arguments) wrong(format string, args ...any) {
	a.err = cmp.Or[error](a.err, luart.UsageError(fmt.Sprintf(format, args...)))
}

func (a *arguments) at(i int) luart.Value {
	if i < len(a.list) {
		return a.list[i]
	}
	return nil
}

// done returns the first mistake. There may be no more than count arguments.
func (a *arguments) done(count int) error {
	if len(a.list) > count {
		a.wrong("there are too many arguments")
	}
	return a.err
}

func (a *arguments) text(what string, v luart.Value) string {
	switch v := v.(type) {
	case luart.String:
		return string(v)
	case luart.Number:
		return v.String()
	}
	a.wrong("%s must be a string", what)
	return ""
}

func (a *arguments) integer(what string, v luart.Value, least, most uint32) uint32 {
	n, ok := v.(luart.Number)
	inRange := n >= luart.Number(least) && n <= luart.Number(most) // false for NaN
	if !ok || !inRange || n != luart.Number(uint32(n)) {
		a.wrong("%s must be a whole number from %d to %d", what, least, most)
		return 0
	}
	return uint32(n)
}

func (a *arguments) boolean(what string, v luart.Value) bool {
	b, ok := v.(luart.Bool)
	if !ok {
		a.wrong("%s must be true or false", what)
	}
	return bool(b)
}

// timeout reads seconds. A very large number, such as math.huge, is no timeout.
func (a *arguments) timeout(v luart.Value) time.Duration {
	n, ok := v.(luart.Number)
	longEnough := n >= 0.001 // false for NaN
	switch {
	case !ok || !longEnough:
		a.wrong("the timeout must be at least 0.001 seconds, or math.huge for none")
	case n < 1e9:
		return time.Duration(float64(n) * float64(time.Second))
	}
	return system.Forever
}

// options reads a table of named fields, which may be left out.
func (a *arguments) options(i int, known ...string) map[string]luart.Value {
	if a.at(i) == nil {
		return nil
	}
	table, ok := a.at(i).(*luart.Table)
	if !ok || len(table.List) > 0 {
		a.wrong("argument %d must be a table with some of the fields %s", i+1, strings.Join(known, ", "))
		return nil
	}
	for _, name := range slices.Sorted(maps.Keys(table.Fields)) {
		if !slices.Contains(known, name) {
			a.wrong("%v", keyword.Unknown("field", name, known))
		}
	}
	return table.Fields
}

// socketPath reads the path of a Unix socket.
func (a *arguments) socketPath(v luart.Value) string {
	const longest = 107
	path := a.text("the path", v)
	if !strings.HasPrefix(path, "/") || len(path) > longest || strings.Contains(path, "\x00") {
		a.wrong("the path %.120q must start with /, and have at most %d bytes and no NUL", path, longest)
	}
	return path
}
