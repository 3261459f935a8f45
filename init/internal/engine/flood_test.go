package engine_test

import (
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// flooder is the one service of a boot. It says only what the test has it say.
type flooder struct {
	*machine
	*service.Service
	t       *testing.T
	process *sim.Process
}

func bootFlooder(t *testing.T, options string, spawned func(*sim.System, *sim.Process)) flooder {
	f := flooder{machine: newMachine(nil), t: t}
	f.sys.Supply("/init.rc", []byte("on boot\n start web\nservice web /bin/web\n"+options))
	f.sys.OnSpawn = func(p *sim.Process) {
		p.Silent, p.ReadyAfter = true, system.Forever
		if spawned != nil {
			spawned(f.sys, p)
		}
	}
	f.start(engine.Options{})
	f.pass(0)
	f.Service, f.process = f.engine.Services.All()[0], f.sys.Running()[0]
	return f
}

func (f flooder) pass(d time.Duration) {
	if err := f.advance(d); err != nil {
		f.t.Fatal(err)
	}
}

func (f flooder) notify(count int, line string) {
	for range count {
		if err := f.sys.SendTo("/dev/socket/.notify/1", system.Peer{PID: f.process.PID}, []byte(line)); err != nil {
			f.t.Fatal(err)
		}
	}
}

func TestAFloodOfNotificationsIsSlowedAndNotLost(t *testing.T) {
	f := bootFlooder(t, " watchdog 0.02\n", nil)
	f.notify(100_000, "WATCHDOG=1")
	f.notify(1, "STATUS=done")
	for f.Status().Note != "done" && f.State == service.Running {
		f.pass(10 * time.Millisecond)
	}
	if f.State != service.Running || f.sys.Now() < 10*time.Second {
		t.Errorf("after %v it is %s: %s", f.sys.Now(), f.State, f.Reason)
	}
}

func TestAHeartbeatBehindAFloodCounts(t *testing.T) {
	f := bootFlooder(t, " watchdog 1\n", nil)
	f.notify(50_000, "STATUS=busy")
	f.notify(1, "WATCHDOG=1\nSTATUS=done")
	f.pass(900 * time.Millisecond)
	if f.Status().Note != "busy" {
		t.Error("the flood was read at once")
	}
	f.pass(600 * time.Millisecond)
	if f.State != service.Running || f.Status().Note != "done" {
		t.Errorf("it is %+v", f.Status())
	}
}

func TestAFloodIsNoHeartbeat(t *testing.T) {
	f := bootFlooder(t, " watchdog 1\n", nil)
	for range 19 {
		f.notify(1000, "STATUS=stuck")
		f.pass(100 * time.Millisecond)
	}
	f.pass(200 * time.Millisecond)
	if !strings.Contains(f.Reason, "no heartbeat") {
		t.Errorf("it is %+v", f.Status())
	}
}

func TestThrottledOutputCostsNoHeartbeat(t *testing.T) {
	f := bootFlooder(t, " watchdog 1\n", nil)
	// A real program would be blocked in this write, and send its heartbeat after it.
	f.process.Write(strings.Repeat("y\n", 200_000) + "end\n")
	for f.State == service.Running {
		f.pass(100 * time.Millisecond)
		if lines := f.engine.Logs.Lines("web"); lines[len(lines)-1].Text == "end" {
			break
		}
	}
	if f.State != service.Running {
		t.Errorf("it is %+v", f.Status())
	}
}

func TestAFloodOnTheReadyDescriptorIsSlowed(t *testing.T) {
	f := bootFlooder(t, " ready fd:5\n", func(sys *sim.System, p *sim.Process) {
		_, _ = sys.Write(p.Files[5].FD, []byte(strings.Repeat("x", 8<<20)+"\n"))
	})
	f.pass(time.Second)
	if f.Ready {
		t.Error("the flood was read at once")
	}
	f.pass(10 * time.Second)
	if !f.Ready {
		t.Errorf("it is %+v", f.Status())
	}
}
