package property_test

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/persist"
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// fixture is a store on the simulation, with no engine.
type fixture struct {
	*property.Store
	t     *testing.T
	sys   *sim.System
	loop  *loop.Loop
	rules *access.Rules
}

func newFixture(t *testing.T, files map[string]string) *fixture {
	sys := sim.New(nil)
	sys.SupplyDir("/dev")
	for name, text := range files {
		sys.Supply(name, []byte(text))
	}
	return newFixtureOn(t, sys)
}

func newFixtureOn(t *testing.T, sys *sim.System) *fixture {
	reporter := report.New(sys.Now)
	f := &fixture{t: t, sys: sys, loop: loop.New(sys, reporter), rules: access.New(sys)}
	t.Cleanup(f.loop.Close)
	f.Store = property.NewStore(f.loop, sys, reporter, f.rules, false)
	return f
}

// run runs body as a task, to its end.
func (f *fixture) run(body func(*loop.Task)) {
	done := false
	f.loop.Go(func(task *loop.Task) {
		defer func() { done = true }()
		body(task)
	})
	for !done {
		f.loop.Turn(system.Forever)
	}
}

func (f *fixture) set(caller *access.Caller, name, value string, want propwire.Code) {
	f.t.Helper()
	err := errors.New("the set did not return")
	f.run(func(task *loop.Task) { err = f.Set(task, caller, name, value) })
	if property.Code(err) != want {
		f.t.Errorf("set %s: got %v, want the code %v", name, err, want)
	}
}

func (f *fixture) loadPersistent() {
	f.run(func(task *loop.Task) {
		if err := f.LoadPersistent(task); err != nil {
			f.t.Error(err)
		}
	})
}

// expect takes NAME=VALUE pairs.
func (f *fixture) expect(pairs ...string) {
	f.t.Helper()
	for _, pair := range pairs {
		name, want, _ := strings.Cut(pair, "=")
		if got := f.Get(name); got != want {
			f.t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
}

func TestRules(t *testing.T) {
	f := newFixture(t, nil)
	var fired []string
	f.OnSet = func(name, _ string) { fired = append(fired, name) }
	long := strings.Repeat("x", propwire.MaxValue+1)
	f.set(nil, "a..b", "1", propwire.BadName)
	f.set(nil, "a", long, propwire.BadValue)
	f.set(nil, "ro.a", long, propwire.OK)
	f.set(nil, "ro.a", "2", propwire.ReadOnly)
	f.set(nil, "net.dns", "1", propwire.OK)
	f.expect("a=", "ro.a="+long, "net.change=net.dns")
	if !slices.Equal(fired, []string{"ro.a", "net.dns", "net.change"}) {
		t.Errorf("fired %q", fired)
	}
}

func TestAUserNeedsAGrant(t *testing.T) {
	f := newFixture(t, nil)
	user := &access.Caller{Peer: system.Peer{UID: 1000, GID: 1000}}
	f.set(user, "wifi.on", "1", propwire.Denied)
	f.rules.Properties = []access.Grant{{Target: "wifi.", ID: 1000}}
	f.set(user, "wifi.on", "2", propwire.OK)
	f.set(user, "other", "3", propwire.Denied)
	f.expect("wifi.on=2", "other=")
}

func TestRequestsToInit(t *testing.T) {
	f := newFixture(t, nil)
	request := ""
	f.Control = func(_ *loop.Task, _ *access.Caller, verb, value string) error {
		request = verb + " " + value
		return errors.New("no such service")
	}
	f.Act("sys.powerctl", func(*loop.Task, string) error { return errors.New("refused") })
	f.set(nil, "ctl.start", "web", propwire.ControlFailed)
	f.set(nil, "sys.powerctl", "nap", propwire.BadValue)
	f.expect("ctl.start=", "sys.powerctl=")
	if request != "start web" {
		t.Errorf("got %q", request)
	}
}

func TestTheFirstKernelSourceWins(t *testing.T) {
	const node = "/proc/device-tree/firmware/android/"
	f := newFixture(t, map[string]string{
		node + "compatible": "android,firmware",
		node + "a":          "tree,1\x00",
		"/proc/cmdline":     "androidboot.b=cmdline androidboot.c=cmdline androidboot.hardware=board moonrise.log=json",
		"/proc/bootconfig":  "androidboot.c = \"bootconfig\"\nandroidboot.d = \"bootconfig\"\n",
	})
	f.run(func(task *loop.Task) { f.LoadKernel(task, []string{"androidboot.a=argv", "androidboot.b=argv"}) })
	f.expect("ro.boot.a=tree.1", "ro.boot.b=argv", "ro.boot.c=cmdline", "ro.boot.d=bootconfig",
		"ro.hardware=board", "ro.bootmode=unknown", "ro.moonrise.log=json")
}

func TestTheLastFileWins(t *testing.T) {
	f := newFixture(t, map[string]string{
		"/default.prop":         "ro.a=default\nro.set=default\nb=default\nctl.start=web\nimport /${b}.more\n",
		"/default.more":         "c=imported\nimport /default.prop\n",
		"/vendor/build.prop":    "ro.a=vendor\nb?=vendor\n",
		"/factory/factory.prop": "ro.f=factory\nf=factory\n",
		"/data/local.prop":      "local=1\n",
	})
	f.Publish("ro.set", "kernel")
	f.run(f.LoadFiles)
	f.expect("ro.a=vendor", "ro.set=kernel", "b=default", "c=imported", "ro.f=factory", "f=", "local=", "ctl.start=")

	// A second load reads only the new files.
	f.set(nil, "c", "changed", propwire.OK)
	f.Publish("ro.debuggable", "1")
	f.run(f.LoadFiles)
	f.expect("c=changed", "local=1")
}

func TestPersistentValuesSurviveInBothFormats(t *testing.T) {
	proto := persist.Encode([]persist.Property{{Name: "persist.old", Value: "stored"}})
	for file, data := range map[string]string{"persist.old": "stored", persist.ProtoFile: string(proto)} {
		f := newFixture(t, map[string]string{persist.Dir + "/" + file: data})
		f.set(nil, "persist.old", "default", propwire.OK)
		f.set(nil, "persist.early", "default", propwire.OK)
		f.loadPersistent()
		f.set(nil, "persist.new", "1", propwire.OK)
		f.expect("persist.old=stored", "persist.early=default", "ro.persistent_properties.ready=true")

		next := newFixtureOn(t, f.sys)
		next.loadPersistent()
		next.expect("persist.old=stored", "persist.early=", "persist.new=1")
	}
}

func TestACorruptFileIsKept(t *testing.T) {
	long := strings.Repeat("x", 200)
	f := newFixture(t, map[string]string{
		persist.Dir + "/persist.bad":         long,
		persist.Dir + "/corrupt.persist.bad": "older",
		persist.Dir + "/persist.good":        "1",
	})
	f.loadPersistent()
	f.expect("persist.bad=", "persist.good=1")
	for file, want := range map[string]string{"corrupt.persist.bad": "older", "corrupt.2.persist.bad": long} {
		if got := system.ReadText(f.sys, persist.Dir+"/"+file); got != want {
			t.Errorf("%s has %q", file, got)
		}
	}
}

func TestWithoutItsDiskOnlyInitsOwnSetHolds(t *testing.T) {
	f := newFixture(t, nil)
	f.sys.SupplyDir("/data")
	f.Mounts.Add(system.WantedMount{Target: "/data"})
	f.loadPersistent()
	f.set(&access.Caller{}, "persist.client", "1", propwire.SetFailed)
	f.set(nil, "persist.init", "1", propwire.SetFailed)
	f.expect("persist.client=", "persist.init=1")
}

func TestRestoreFiresNothing(t *testing.T) {
	old := newFixture(t, nil)
	old.loadPersistent()
	old.set(nil, "ro.a", "1", propwire.OK)

	next := newFixture(t, nil)
	next.OnSet = func(name, _ string) { t.Errorf("%s fired", name) }
	next.Restore(old.Save())
	next.set(nil, "ro.a", "2", propwire.ReadOnly)
	next.expect("ro.a=1")
	if !next.PersistentLoaded() {
		t.Error("the persistent store counts as not loaded")
	}
}

func TestADerivedPropertyCanStillBeSetOnceAfterRestore(t *testing.T) {
	old := newFixture(t, nil)
	old.Derive("ro.kernel.version", "6.1")

	next := newFixture(t, nil)
	next.Restore(old.Save())
	next.set(nil, "ro.kernel.version", "mine", propwire.OK)
	next.set(nil, "ro.kernel.version", "again", propwire.ReadOnly)
	next.expect("ro.kernel.version=mine")
}
