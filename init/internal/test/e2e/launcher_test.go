//go:build linux

package e2e

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// Without SYS_PTRACE, /proc/1/fd is closed to root once init's memory is not dumpable.
func TestOtherCredentialsLeaveInitUnchanged(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{
		ManyIDs: true, Show: map[string]string{"/moonrise": rig.Moonrise(t)},
		Argv: []string{testenv.Tool(t, "setpriv"), "--bounding-set=-sys_ptrace", "/moonrise", "boot"},
		Txtar: `
-- init.rc --
on boot
    exec -- /bin/sh /look before
    exec - 0 1000 -- /bin/true
    exec -- /bin/sh /look group
    exec - 1000 1000 -- /bin/true
    exec -- /bin/sh /look user
-- look --
readlink /proc/1/fd/1 && printf '%s open, ' $1 >>/tmp/seen
[ $1 != user ] || echo done >>/tmp/seen
`})
	if got := s.WaitFile("/tmp/seen", "done"); got != "before open, group open, user open, done\n" {
		t.Errorf("root saw init's descriptors as %q", got)
	}
}

func TestAStartingChildsOOMScoreIsItsOwn(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Cgroup: true, Txtar: "-- init.rc --\nservice held /probe sleep\n    disabled\n"})
	const group = "/sys/fs/cgroup/moonrise/held.service"
	before := s.ReadFile("/proc/1/oom_score_adj")
	s.Sh("mkdir -p " + group + "; echo 1 >" + group + "/cgroup.freeze")
	s.Spawn(ns.User{}, "start", "held")
	rig.Eventually(t, "the child to be made", func() bool { return s.ReadFile(group+"/cgroup.procs") != "" })
	s.Sh("echo 999 >/proc/$(cat " + group + "/cgroup.procs)/oom_score_adj")
	if after := s.ReadFile("/proc/1/oom_score_adj"); after != before {
		t.Errorf("init's oom_score_adj went from %q to %q", before, after)
	}
}

func TestWhoLeadsASession(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
on boot
    exec -- /probe dump /tmp/job
    class_start default
service plain /probe dump /tmp/plain then sleep
service zygote /system/bin/probe dump /tmp/android then sleep
-- system/bin/probe -> /probe --
`})
	for name, leads := range map[string]bool{"job": true, "plain": true, "android": false} {
		if p := s.WaitDump("/tmp/" + name); p.Group != p.Pid || (p.Session == p.Pid) != leads {
			t.Errorf("%s has the pid %d, the group %d and the session %d", name, p.Pid, p.Group, p.Session)
		}
	}
}

func TestAnyUserOpensItsStreamsByName(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Txtar: `
-- init.rc --
on boot
    exec - 1000 1000 -- /bin/sh -c "echo job >/dev/stdout"
    class_start default
service app /bin/sh -c "echo out >/dev/stdout && echo err 1<>/dev/stderr && echo >/dev/fd/5; exec /probe sleep"
    user 1000
    ready fd:5
service drops /probe as 1000 1000 /bin/sh -c "echo dropped >/dev/stderr; exec /probe sleep"
`})
	s.WaitProp("init.ready.app", "1")
	for name, line := range map[string]string{"exec": "job", "app": "err", "drops": "dropped"} {
		rig.Eventually(t, "the output of "+name, func() bool {
			return s.Run("/bin/sh", "-c", "moonrise logs "+name+" | grep -w "+line+"$").Code == 0
		})
	}
}
