package service_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
)

func TestDependentWaitsUntilItsDependencyIsReady(t *testing.T) {
	r := newRig(t, "db; disabled; ready notify", "web; needs db", "cron; wants db")
	r.behave["db"] = readyAfter(3 * time.Second)
	r.start("web", "cron")
	r.want("web", service.Waiting, "it needs db, which is not ready yet")
	r.want("cron", service.Waiting, "it wants db, which is not ready yet")
	r.advance(time.Minute)
	r.wantStarts("db", 0)
	r.wantStarts("web", 3)
	r.wantStarts("cron", 3)
}

func TestUndefinedNeedBlocksAndUndefinedWantDoesNot(t *testing.T) {
	r := newRig(t, "web; needs db", "cron; wants db")
	r.start("web", "cron")
	r.want("web", service.Waiting, "it needs db, which is not defined")
	r.want("cron", service.Running, "")
	r.define("web; needs db", "cron; wants db", "db")
	r.advance(0)
	r.want("web", service.Running, "")
}

func TestLostNeedSuspendsItsDependentsThroughAOneshot(t *testing.T) {
	r := newRig(t, "db", "migrate; oneshot; needs db", "web; needs migrate", "cron; wants db")
	r.start("web", "cron")
	r.exit("db", 1)
	r.want("web", service.Waiting, "it needs migrate")
	r.advance(time.Minute)
	r.wantStarts("db", 0, 5)
	r.wantStarts("web", 0, 5)
	r.wantStarts("migrate", 0)
	r.wantStarts("cron", 0)
}

// stoppedInOrder returns the services in the order in which they became stopped.
func (r *rig) stoppedInOrder() (names []string) {
	for _, state := range r.states {
		name, isStop := strings.CutSuffix(state, " stopped")
		if isStop && !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

func TestDependencyGetsNoSignalUntilItsDependentsHaveStopped(t *testing.T) {
	r := newRig(t, "db", "app; needs db; stop_timeout 2", "web; needs app; stop_timeout 2")
	r.behave["app"] = ignoresSIGTERM
	r.behave["web"] = ignoresSIGTERM
	r.start("web")
	r.stop("db")
	r.advance(3900 * time.Millisecond)
	r.want("db", service.Stopping, "it was stopped")
	r.process("db")
	r.advance(200 * time.Millisecond)
	wantList(t, "stop order", r.stoppedInOrder(), "web", "app", "db")
}

func TestShutdownStopsCriticalServicesAndTheirNeedsLast(t *testing.T) {
	r := newRig(t, "disk", "logger; shutdown critical; needs disk", "db", "web; wants db")
	r.behave["web"] = ignoresSIGTERM
	r.start("web")
	r.sup.BeginShutdown()
	r.advance(0)
	r.want("logger", service.Running, "")
	r.world.Loop.Go(func(task *loop.Task) { r.sup.StopAll(task, 30*time.Second) })
	r.advance(time.Minute)
	wantList(t, "stop order", r.stoppedInOrder(), "web", "db", "logger", "disk")
	if err := r.service("web").Start(nil); err == nil {
		t.Error("a service could be started after the shutdown")
	}
}

func TestOnDemandServiceServesItsDependentsWithoutRunning(t *testing.T) {
	r := newRig(t, "db; listen unix /run/db.sock; on_demand", "web; needs db; stop_timeout 2")
	r.behave["web"] = ignoresSIGTERM
	r.start("web")
	r.want("web", service.Running, "")
	r.want("db", service.Waiting, "it starts when a client comes")
	r.wantStarts("db")
	r.stop("db")
	r.want("web", service.Stopping, "it needs db")
	if _, err := r.sys.Lstat("/run/db.sock"); err != nil {
		t.Errorf("the socket went before the dependent had stopped: %v", err)
	}
	r.advance(3 * time.Second)
	r.want("db", service.Stopped, "it was stopped")
	if _, err := r.sys.Lstat("/run/db.sock"); err == nil {
		t.Error("the socket is still there")
	}
}
