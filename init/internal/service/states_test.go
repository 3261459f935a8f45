package service_test

import (
	"errors"
	"syscall"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func TestStartAndStopPassThroughEachState(t *testing.T) {
	r := newRig(t, "web")
	r.want("web", service.Stopped, "nothing has started it")
	if err := r.service("web").Start(nil); err != nil {
		t.Fatal(err)
	}
	r.want("web", service.Starting, "")
	r.wantProperty("init.svc.web", "")
	r.advance(0)
	r.want("web", service.Running, "")
	r.wantProperty("init.svc.web", "running")

	r.start("web") // it runs already
	r.stop("web")
	r.advance(time.Minute)
	r.want("web", service.Stopped, "it was stopped")
	r.wantStarts("web", 0)
	wantList(t, "states", r.states, "web running", "web stopping", "web stopped")
	wantList(t, "events", r.events, "service-ready-web", "service-exited-web")
}

func TestStopSignals(t *testing.T) {
	r := newRig(t, "classic", "polite; stop_timeout 2", "deaf; stop_timeout 2")
	r.behave["deaf"] = ignoresSIGTERM
	r.start("classic", "polite", "deaf")
	r.sup.StopClass("default", true)
	r.advance(1900 * time.Millisecond)
	r.want("deaf", service.Stopping, "it was stopped")
	r.advance(200 * time.Millisecond)
	signals := map[string]system.Signal{"classic": system.SIGKILL, "polite": system.SIGTERM, "deaf": system.SIGKILL}
	for name, want := range signals {
		r.want(name, service.Stopped, "")
		if got := r.service(name).LastExit.Signal; got != want {
			t.Errorf("%s ended by %v; want %v", name, got, want)
		}
	}
}

func TestStartDuringStopWaitsForTheOldRun(t *testing.T) {
	r := newRig(t, "web; stop_timeout 2")
	r.behave["web"] = ignoresSIGTERM
	r.start("web")
	r.stop("web")
	r.start("web")
	r.advance(time.Minute)
	r.want("web", service.Running, "")
	r.wantStarts("web", 0, 2)
}

func TestOneshotRunsOnceAndIsReadyOnlyIfItSucceeds(t *testing.T) {
	r := newRig(t, "good; oneshot", "bad; oneshot")
	r.behave["bad"] = exitsAfter(0, 3)
	r.start("good", "bad")
	r.advance(time.Minute)
	r.want("good", service.Stopped, "exited with status 0")
	r.wantProperty("init.ready.good", "1")
	r.want("bad", service.Stopped, "exited with status 3")
	r.wantProperty("init.ready.bad", "")
	r.wantStarts("bad", 0)
}

func TestEnableStartsWhatItsClassSkipped(t *testing.T) {
	r := newRig(t, "web", "debug; disabled")
	r.world.Loop.Go(func(task *loop.Task) {
		if err := r.sup.StartClass(task, "default"); err != nil {
			t.Error(err)
		}
	})
	r.advance(0)
	r.want("web", service.Running, "")
	r.want("debug", service.Stopped, "it is disabled")
	if err := r.service("debug").Enable(); err != nil {
		t.Fatal(err)
	}
	r.advance(0)
	r.want("debug", service.Running, "")
}

func TestFailedFirstStartIsTriedAgainOnlyAfterAShortage(t *testing.T) {
	for cause, want := range map[error]service.State{syscall.EAGAIN: service.Running, syscall.EPERM: service.Stopped} {
		r := newRig(t, "web")
		r.sys.Fault = func(call, _ string) error {
			if call == "Spawn" {
				return cause
			}
			return nil
		}
		err := r.service("web").Start(nil)
		if !errors.Is(err, cause) || !errors.Is(err, service.ErrReported) {
			t.Fatalf("Start returned %v; want %v, reported", err, cause)
		}
		r.sys.Fault = nil
		r.advance(6 * time.Second)
		r.want("web", want, "")
	}
}

func TestDefineRestartsOnlyWhatChanged(t *testing.T) {
	r := newRig(t, "same", "changed", "gone")
	r.start("same", "changed", "gone")
	r.advance(time.Second)
	changes := r.define("same", "changed; setenv A 1", "new")
	r.advance(time.Second)
	wantList(t, "added", changes.Added, "new")
	wantList(t, "changed", changes.Changed, "changed")
	wantList(t, "removed", changes.Removed, "gone")
	r.wantStarts("same", 0)
	r.wantStarts("changed", 0, 1)
	r.wantStarts("new") // its class was never started
	if len(r.sup.All()) != 3 || len(r.sys.Running()) != 2 {
		t.Errorf("%d services and %d processes; want 3 and 2", len(r.sup.All()), len(r.sys.Running()))
	}
}
