//go:build linux

package e2e

import (
	"strconv"
	"strings"
	"syscall"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

const watchScript = `
-- init.lua --
local function show(name)
  return function(ev) setprop(name, ev.exists and (fs.read(ev.path) or ""):match("[^\n]*") or "gone") end
end
fs.watch("/tmp/a/b/app.conf", show("conf"))
fs.watch("/tmp/link", show("link"))
fs.watch("/tmp/spool", function(ev) setprop("spool", table.concat(ev.names or { "unknown" }, " ")) end)
fs.watch("/tmp/quiet", function() setprop("quiet", "called") end)
on("own", function()
  fs.watch("/tmp/own", show("own"))
  write("/tmp/own", "at once")
end)
`

func TestAWatchSeesWhatRealProgramsDo(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: watchScript})
	for _, step := range []struct{ script, property, want string }{
		{"mkdir -p a/b; echo one > a/b/app.conf", "conf", "one"},
		{"sed -i s/one/two/ a/b/app.conf", "conf", "two"},
		{"echo three > new; cp new a/b/app.conf", "conf", "three"},
		{"echo four > new; mv new a/b/app.conf", "conf", "four"},
		{"rm a/b/app.conf", "conf", "gone"},
		{"mkdir -p c/b; echo five > c/b/app.conf; mv a old; mv c a", "conf", "five"},
		{"mount -t tmpfs none a", "conf", "gone"},
		{"mkdir a/b; echo six > a/b/app.conf", "conf", "six"},
		{"umount a", "conf", "five"},
		{"ln -s a/b/app.conf link", "link", "five"},
		{"echo seven > a/b/app.conf", "link", "seven"},
		{"echo eight > other; ln -sf /tmp/other link", "link", "eight"},
		{"mkdir spool", "spool", "unknown"},
		{"moonrise trigger own", "own", "at once"},
	} {
		s.Sh("cd /tmp; " + step.script)
		s.WaitProp(step.property, step.want)
	}
	s.Sh("until [ \"$(getprop spool)\" = job ]; do echo x > /tmp/spool/job; sleep 0.2; done")
	if s.Prop("quiet") != "" {
		t.Error("a watch was called for the files beside its own")
	}
}

func TestAWatchIsCalledAfterTheKernelsQueueOverflows(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: watchScript})
	room, err := strconv.Atoi(strings.TrimSpace(s.ReadFile("/proc/sys/fs/inotify/max_queued_events")))
	if err != nil || room > 100_000 {
		testenv.Skip(t, "the kernel's queue of %d events is too long to fill: %v", room, err)
	}
	s.Sh("cd /tmp; mkdir spool; echo before > link")
	s.WaitProp("link", "before")
	s.WaitProp("spool", "unknown")
	s.Signal(syscall.SIGSTOP)
	s.Sh("cd /tmp; i=0; while [ $i -lt " + strconv.Itoa(room) + " ]; do echo > spool/a; i=$((i+1)); done; " +
		"mkdir -p a/b; echo lost > a/b/app.conf")
	s.Signal(syscall.SIGCONT)
	s.WaitProp("conf", "lost")
	s.WaitProp("quiet", "called")
	s.Sh("echo later > /tmp/a/b/app.conf")
	s.WaitProp("conf", "later")
}

func TestDeclarationsAndKeptTablesOutliveAnUpdate(t *testing.T) {
	eachUpdate(t, ns.Config{Txtar: `
-- init.lua --
local state = keep("state", { loads = 0, bytes = "\0\255", [7] = { 1 / 0 } })
state.loads = state.loads + 1
state.hook = print
local load = state.loads
every(0.05, function() setprop("ticked", load) end)
fs.watch("/tmp/file", function() setprop("watched", load) end)
schedule("@yearly", function() end)
local function again() every(70, function() end) end
on("reloaded", again)
on("reloaded", function() setprop("whole", tostring(state.bytes == "\0\255" and state[7][1] == 1 / 0)) end)
on("boot", function()
  again()
  every(60, function() end)
  task(function() sleep(3600) end)
  setprop("booted", 1)
end)
`}, func(s supervised, verb string) {
		s.WaitProp("booted", "1")
		s.WaitProp("ticked", "1")
		status := s.Must("moonrise", "status")
		for _, want := range []string{"schedule @yearly", "/init.lua:7", "fs.watch /tmp/file", "every 1m0s", "task"} {
			if !strings.Contains(status, want) {
				s.t.Errorf("status does not show %q:\n%s", want, status)
			}
		}
		answer := s.Must("moonrise", verb)
		for _, want := range []string{
			"ended: every 1m0s, started at /init.lua:13", "ended: task, started at /init.lua:14",
			"/init.lua:1: cannot keep state.hook: it is a function",
		} {
			if !strings.Contains(answer, want) {
				s.t.Errorf("the answer does not have %q:\n%s", want, answer)
			}
		}
		if strings.Contains(answer, "50ms") || strings.Contains(answer, "@yearly") {
			s.t.Errorf("a declaration is said to have ended:\n%s", answer)
		}
		s.WaitProp("ticked", "2")
		s.WaitProp("whole", "true")
		s.Sh("echo > /tmp/file")
		s.WaitProp("watched", "2")
	})
}
