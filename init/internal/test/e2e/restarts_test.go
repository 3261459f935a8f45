//go:build linux

package e2e

import (
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// freeze keeps init from running while do does.
func (s supervised) freeze(do func()) {
	s.Signal(syscall.SIGSTOP)
	defer s.Signal(syscall.SIGCONT)
	rig.Eventually(s.t, "init to stop", func() bool { return s.Processes()[0].State == "T" })
	do()
}

// outlast waits until init's own clock has passed a time.
func (s supervised) outlast(uptime float64) {
	s.t.Helper()
	rig.Eventually(s.t, "time to pass", func() bool { return s.system().Uptime > uptime })
}

func TestStopCancelsAPendingRestart(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
service crasher /probe append /tmp/runs x then exit 1
    backoff 1 1
on service-exited-crasher
    stop crasher
`})
	s.Must("start", "crasher")
	s.Log.Expect("service crasher restarting")
	s.outlast(s.in("crasher", "stopped").Since + 1.2)
	if runs := s.ReadFile("/tmp/runs"); s.is("crasher", "stopped").Restarts != 0 || strings.Count(runs, "x") != 1 {
		t.Errorf("it ran again: %q", runs)
	}
}

func TestDependentsDoNotHurryACrashingNeed(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
service db /probe exit 1
    ready notify
    backoff 1000 1000
service web /probe sleep
    needs db
service eager /probe exit 1
    wants db
    backoff 0.001 0.001
    onrestart restart web
    onrestart restart db
`})
	s.Must("start", "eager")
	s.until("eager", "restarted often", func(v client.Service) bool { return v.Restarts > 10 })
	s.refuses("web has to wait: it needs db, which is restarting", "start", "web")
	if starts := strings.Count(s.Log.String(), "service db running"); s.is("db", "restarting").Restarts != 0 || starts != 1 {
		t.Errorf("db was started %d times", starts)
	}
}

func TestBackoffDoublesAndResets(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.lua --
service "flaky" { command = "/flaky", backoff = { min = 0.05, max = 1.6 } }
-- flaky --
#!/bin/sh
echo >>/tmp/runs
[ $(wc -l </tmp/runs) -lt 6 ] || /probe wait-file /tmp/crash
exit 1
`})
	// The delay is told from the log's own times, which no load can shorten.
	gap := func() float64 {
		from, _ := strconv.ParseFloat(s.Log.Expect(`([\d.]+)\] init: service flaky restarting`)[1], 64)
		to, _ := strconv.ParseFloat(s.Log.Expect(`([\d.]+)\] init: service flaky running`)[1], 64)
		return to - from
	}
	s.Must("start", "flaky")
	for _, least := range []float64{0.05, 0.1, 0.2, 0.4, 0.8} {
		if got := gap(); got < least-0.002 {
			t.Errorf("it came back after %.3f s, not %v", got, least)
		}
	}
	s.outlast(s.ready("flaky").Since + 1.6)
	s.touch("/tmp/crash")
	if got := gap(); got >= 1.59 {
		t.Errorf("after a stable run it still waited %.3f s", got)
	}
}

func TestNoProcessOutlivesItsRun(t *testing.T) {
	// Each run fails if a process of the run before still holds the lock.
	const files = `
-- init.rc --
service forker /forker
    backoff 0.001 0.001
    stop_timeout 0.05
service job /probe detach sleep 7777
    oneshot
-- forker --
#!/bin/sh
exec 8>/tmp/lock
flock -n 8 || echo overlap >>/tmp/overlaps
trap '' TERM
for i in 1 2 3; do $LEAVE sleep 8888 & done
wait
`
	for name, c := range map[string]ns.Config{
		"in its process group": {Txtar: strings.Replace(files, "$LEAVE", "", 1)},
		"in its cgroup":        {Txtar: strings.Replace(files, "$LEAVE", "setsid", 1), Cgroup: true},
	} {
		t.Run(name, func(t *testing.T) {
			testenv.Tool(t, "flock")
			s := bootSupervised(t, c)
			s.Must("start", "forker")
			forker := s.ready("forker")
			for i := range 10 {
				rig.Eventually(t, "three children", func() bool { return s.having("8888") == 3 })
				if i%2 == 0 {
					s.crash(forker)
				} else {
					s.Must("restart", "forker")
				}
				forker = s.replaced(forker)
			}
			rig.Eventually(t, "three children", func() bool { return s.having("8888") == 3 })
			if v := s.service("forker"); v.MemoryBytes == 0 || (c.Cgroup && v.CPUSeconds == 0) {
				t.Errorf("its usage is not measured: %+v", v)
			}
			s.Must("stop", "forker")
			if s.having("8888") > 0 || s.Exists("/tmp/overlaps") {
				t.Errorf("processes outlived their run: %v", s.Processes())
			}
			if !c.Cgroup {
				return
			}
			s.Must("start", "job")
			s.in("job", "stopped")
			if s.having("7777") != 1 {
				t.Error("a oneshot's child did not live on")
			}
			s.Must("stop", "job")
			if groups := s.Sh("ls /sys/fs/cgroup/moonrise"); s.having("7777") > 0 || strings.Contains(groups, ".service") {
				t.Errorf("stop left %v in %s", s.Processes(), groups)
			}
		})
	}
}

func TestAGrandchildOnThePipeDoesNotKeepAServiceRunning(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
on boot
    exec /probe detach sleep
    start leaky
service leaky /bin/sh -c "setsid sh -c 'touch /tmp/left; /probe wait-file /tmp/go; echo later' & printf unfinished; exec /probe sleep"
`})
	s.WaitFile("/tmp/left", "")
	s.Must("stop", "leaky")
	s.is("leaky", "stopped")
	if logs := s.Must("logs", "leaky"); !strings.HasSuffix(logs, "leaky: unfinished") {
		t.Errorf("its last words are missing: %q", logs)
	}
	s.touch("/tmp/go")
	s.logged("leaky", "leaky: later")
	s.Shutdown()
}

func TestChildrenInheritNothingFromAnUntidyStart(t *testing.T) {
	s := bootSupervised(t, ns.Config{
		Argv: []string{"/probe", "untidy", "/moonrise", "boot"}, Show: map[string]string{"/moonrise": rig.Moonrise(t)},
		Txtar: `
-- init.rc --
on boot
    start plain
    exec_background /bin/sleep 9999
on reloaded
    exec_background /bin/sleep 9999
service plain /bin/sleep 9999
`})
	seen := map[int]bool{}
	for round := range 3 {
		if round > 0 {
			s.Must("/moonrise", "reexec")
			s.Must("/moonrise", "restart", "plain")
		}
		var children []ns.Process
		rig.Eventually(t, "two new children", func() bool {
			children = slices.DeleteFunc(s.Processes(), func(p ns.Process) bool { return seen[p.Pid] || !slices.Contains(p.Args, "9999") })
			return len(children) == 2
		})
		for _, p := range children {
			seen[p.Pid] = true
			want := "SigBlk: 0000000000000000 SigIgn: 0000000000000000 200 0 1 2 3 ->/dev/__properties__"
			var got string
			if !rig.Poll(func() bool { // its loader opens files for a moment
				got = s.Sh(`cd /proc/` + strconv.Itoa(p.Pid) + `; echo $(grep -E '^Sig(Blk|Ign)' status) $(grep 'open files' limits | tr -s ' ' | cut -d' ' -f4) $(ls fd) "->$(readlink fd/3)"`)
				return got == want
			}) {
				t.Fatalf("after %d re-execs a child has\n%s, not\n%s", round, got, want)
			}
		}
		if limits := s.Sh("grep 'open files' /proc/1/limits"); strings.Contains(limits, " 200 ") {
			t.Errorf("init has not raised its own limit, so the test shows nothing: %s", limits)
		}
		s.Log.Wait("service plain running")
	}
	s.Shutdown()
}
