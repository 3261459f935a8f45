package service_test

import (
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func TestSuccessExitListsStatusesAndSignals(t *testing.T) {
	const web = "web; restart_on failure; success_exit 9 TERM"
	for code, state := range map[int]service.State{0: service.Stopped, 9: service.Stopped, 15: service.Restarting} {
		r := newRig(t, web)
		r.start("web")
		r.reexec()
		r.exit("web", code)
		r.want("web", state, "exited with status")
	}
	states := map[system.Signal]service.State{system.SIGTERM: service.Stopped, system.SIGKILL: service.Restarting}
	for sig, state := range states {
		r := newRig(t, web)
		r.start("web")
		if err := r.sys.Kill(r.process("web").PID, sig); err != nil {
			t.Fatal(err)
		}
		r.advance(time.Second)
		r.want("web", state, sig.String())
	}
}

func TestAOneshotWithAListedStatusMeetsANeed(t *testing.T) {
	r := newRig(t, "job; oneshot; success_exit 2", "web; needs job")
	r.behave["job"] = exitsAfter(0, 2)
	r.start("web")
	r.want("web", service.Running, "")
	result := r.call(time.Second, func(task *loop.Task) error { return r.service("job").RunOnce(task) })
	wantList(t, "the result of exec_start", []string{result}, "<nil>")
}

func TestArgv0IsForTheMainProgramOnly(t *testing.T) {
	r := newRig(t, "web; argv0 httpd; stop_command /bin/daemon hang")
	r.logHelpers()
	r.start("web")
	r.stop("web")
	var names []string
	for _, p := range r.sys.Running() {
		names = append(names, p.Argv0)
	}
	wantList(t, "the names", names, "httpd", "")
}
