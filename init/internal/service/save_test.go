package service_test

import (
	"encoding/json"
	"reflect"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/service"
)

// reexec passes the supervisor's state through JSON to a new supervisor.
func (r *rig) reexec() {
	r.t.Helper()
	saved, _ := r.sup.Save()
	data, err := json.Marshal(saved)
	if err != nil {
		r.t.Fatal(err)
	}
	var loaded service.Saved
	if err := json.Unmarshal(data, &loaded); err != nil {
		r.t.Fatal(err)
	}
	for _, s := range loaded.Services {
		if !s.Valid() {
			r.t.Fatalf("the state of %s is not valid: %s", s.Definition.Name, data)
		}
	}
	r.newSupervisor()
	r.sup.Restore(loaded, unit.Options())
	r.sup.Resume()
	r.advance(0)
}

func TestRestoredServicesKeepTheirProcessesAndNeeds(t *testing.T) {
	r := newRig(t, "db", "web; needs db")
	r.start("web")
	before := r.service("web").Status()
	r.reexec()
	if after := r.service("web").Status(); !reflect.DeepEqual(after, before) {
		t.Errorf("the status changed from %+v to %+v", before, after)
	}
	r.exit("db", 1)
	r.advance(time.Minute)
	r.wantStarts("db", 0, 5)
	r.wantStarts("web", 0, 5)
}

func TestRestoredServicesKeepTheirDeadlinesAndBackoff(t *testing.T) {
	r := newRig(t, "crasher; backoff 1 60", "slow; ready notify; ready_timeout 4", "deaf; stop_timeout 4")
	r.behave["crasher"] = exitsAfter(0, 1)
	r.behave["slow"] = neverReady
	r.behave["deaf"] = ignoresSIGTERM
	r.start("crasher", "slow", "deaf")
	r.stop("deaf")
	r.advance(2 * time.Second)
	r.reexec()
	r.advance(1900 * time.Millisecond)
	r.want("slow", service.Running, "")
	r.want("deaf", service.Stopping, "")
	r.advance(200 * time.Millisecond)
	r.want("slow", service.Restarting, "it was not ready within 4s")
	r.want("deaf", service.Stopped, "it was stopped")
	r.advance(4 * time.Second)
	r.wantStarts("crasher", 0, 1, 3, 7)
}

// releasedState has every field of a service and of a run that version 1 of the re-exec state has.
const releasedState = `{
	"state": "stopping", "published": "stopping", "reason": "r", "since": 1, "ready": true, "lost_need": "db",
	"new_program": true, "enabled": true, "passed": true, "oneshot": true, "pause": true, "dynamic": true,
	"retired": true, "functions_lost": true, "last_argv": ["a"], "args": ["b"], "demanded": true,
	"listeners": [{"fd": 3, "path": "/s", "spec": "1 /s 666 :"}], "leftovers": "/c", "restart_at": 2, "backoff": 3,
	"crashes": [4], "hurried_at": 5, "restarts": 6, "runs": 7, "last_exit": {"pid": 8, "code": 1},
	"run": {
		"pid": 9, "argv": ["a"], "uid": 10, "started": 11, "cgroup": "/d", "stand_in": true, "used": ["db"],
		"unlink": ["/t"], "notify_fd": 4, "ready_fd": 5, "output_fd": 6, "note": "n",
		"terminal": {"path": "/dev/tty1", "mode": 384}, "stale_file": "1 2 3", "ready_at": 12, "check_at": 13,
		"failures": 1, "symptom": "s", "ready_by": 14, "beat_by": 15, "end_by": 16, "kill_at": 17, "give_up_at": 18,
		"ending": "stopped", "hurry": true, "signalled": true, "stuck": true, "exit": {"pid": 9, "code": 0, "signal": 9}
	}
}`

func TestReleasedStateLosesNoField(t *testing.T) {
	var saved service.SavedService
	if err := json.Unmarshal([]byte(releasedState), &saved); err != nil {
		t.Fatal(err)
	}
	written, err := json.Marshal(saved)
	if err != nil {
		t.Fatal(err)
	}
	var want, got map[string]any
	if err := json.Unmarshal([]byte(releasedState), &want); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(written, &got); err != nil {
		t.Fatal(err)
	}
	for name := range want {
		if !reflect.DeepEqual(got[name], want[name]) {
			t.Errorf("%s: got %v; want %v", name, got[name], want[name])
		}
	}
}
