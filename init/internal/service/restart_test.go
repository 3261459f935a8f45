package service_test

import (
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func TestRestartTimes(t *testing.T) {
	tests := []struct {
		name    string
		service string
		runsFor time.Duration
		code    int
		starts  []float64
	}{
		{name: "5 s after the last start", service: "web", runsFor: time.Second, starts: []float64{0, 5, 10, 15}},
		{name: "at once after a long run", service: "web", runsFor: 7 * time.Second, starts: []float64{0, 7, 14}},
		{name: "a short period", service: "web; restart_period 4", starts: []float64{0, 4, 8, 12, 16}},
		{name: "a failure waits 5 s", service: "web; restart_period 4", code: 1, starts: []float64{0, 5, 10, 15}},
		{name: "backoff doubles", service: "web; backoff 1 4", code: 1, starts: []float64{0, 1, 3, 7, 11, 15}},
		{name: "stable runs", service: "web; backoff 1 4", runsFor: 5 * time.Second, starts: []float64{0, 6, 12}},
		{name: "timeout_period", service: "web; timeout_period 6", runsFor: time.Hour, starts: []float64{0, 6, 12}},
	}
	for _, test := range tests {
		t.Run(test.name, func(t *testing.T) {
			r := newRig(t, test.service)
			r.behave["web"] = exitsAfter(test.runsFor, test.code)
			r.start("web")
			r.advance(17 * time.Second)
			r.wantStarts("web", test.starts...)
		})
	}
}

func TestStopCancelsAPendingRestart(t *testing.T) {
	r := newRig(t, "web; onrestart setprop crashed 1")
	r.start("web")
	r.exit("web", 1)
	r.want("web", service.Restarting, "it exited with status 1; it restarts in 5s")
	wantList(t, "commands", r.commands, "setprop crashed 1")
	r.stop("web")
	r.advance(time.Minute)
	r.want("web", service.Stopped, "it was stopped")
	r.wantStarts("web", 0)
}

func TestSecondRestartInAPeriodWaitsUnlessItIsImmediate(t *testing.T) {
	for immediate, third := range map[bool]float64{false: 6, true: 2} {
		r := newRig(t, "web")
		r.start("web")
		for range 2 {
			r.advance(time.Second)
			if err := r.service("web").Restart(immediate); err != nil {
				t.Fatal(err)
			}
		}
		r.advance(time.Minute)
		r.wantStarts("web", 0, 1, third)
	}
}

func TestCriticalServiceRebootsAtItsFifthExit(t *testing.T) {
	r := newRig(t, "web; critical target=recovery")
	r.behave["web"] = exitsAfter(0, 1)
	r.start("web")
	r.advance(19 * time.Second)
	wantList(t, "after four exits", r.powers)
	r.advance(2 * time.Second)
	wantList(t, "after five exits", r.powers, system.Power{Reboot: true, Reason: "recovery"})
}
