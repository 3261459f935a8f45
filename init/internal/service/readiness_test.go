package service_test

import (
	"errors"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func TestReadinessBelongsToOneRun(t *testing.T) {
	for _, option := range []string{"notify", "fd:5", "path:/run/db.pid", "property:db.up=1"} {
		t.Run(option, func(t *testing.T) {
			r := newRig(t, "db; ready "+option)
			r.behave["db"] = readyAfter(2 * time.Second)
			r.start("db")
			r.want("db", service.Running, "it has not signalled readiness yet")
			r.advance(3 * time.Second)
			r.wantProperty("init.ready.db", "1")
			r.exit("db", 1)
			r.advance(3 * time.Second)
			r.want("db", service.Running, "it has not signalled readiness yet")
			r.wantProperty("init.ready.db", "0")
			r.advance(2 * time.Second)
			r.wantProperty("init.ready.db", "1")
		})
	}
}

func TestSignalOfAnEarlierRunIsIgnored(t *testing.T) {
	r := newRig(t, "db; ready notify")
	r.behave["db"] = neverReady
	r.start("db")
	first := r.process("db")
	r.exit("db", 1)
	r.advance(6 * time.Second)
	first.Script.Ready()
	r.want("db", service.Running, "it has not signalled readiness yet")
}

func TestServiceThatIsNotReadyInTimeRestarts(t *testing.T) {
	r := newRig(t, "db; ready notify; ready_timeout 2")
	r.behave["db"] = neverReady
	r.start("db")
	r.advance(3 * time.Second)
	r.want("db", service.Restarting, "it was not ready within 2s")
	r.advance(3 * time.Second)
	r.wantStarts("db", 0, 5)
}

func TestWatchdogRestartsOnlyASilentService(t *testing.T) {
	r := newRig(t, "alive; watchdog 2", "silent; watchdog 2")
	r.behave["silent"] = func(p *sim.Process) { p.Silent = true }
	r.start("alive", "silent")
	r.advance(3 * time.Second)
	r.want("silent", service.Restarting, "it sent no heartbeat for 2s")
	r.advance(time.Minute)
	r.wantStarts("alive", 0)
}

func TestOnlyHealthFailuresInARowCount(t *testing.T) {
	r := newRig(t, "web; backoff 10 10; health call probe period=1 failures=2")
	sick := errors.New("sick")
	results := []error{sick, nil, sick, sick}
	r.sup.Unwell = func(string) error {
		result := results[0]
		results = results[1:]
		return result
	}
	r.start("web")
	r.advance(3500 * time.Millisecond)
	r.want("web", service.Running, "it failed its health check (1 of 2): sick")
	r.advance(time.Second)
	r.want("web", service.Restarting, "it failed its health check (2 of 2): sick")
}
