//go:build linux

package e2e

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestZygoteStory(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Txtar: `
-- init.rc --
on boot
    class_start main
on service-exited-zygote
    setprop zygote.mourned 1
service zygote /probe child sleep 601 then child sleep 602 then append /tmp/zygotes born then serve zygote
    class main
    socket zygote stream 660 root system
    onrestart write /tmp/request_state wake
    onrestart restart media
service media /probe append /tmp/media born then sleep
    class main
    user media
service once /probe child sleep 603
    class main
    oneshot
`})
	ask := func(u ns.User) rig.Result { return s.RunAs(u, "/probe", "ask", "/dev/socket/zygote") }
	await := func() (pid int) {
		rig.Eventually(t, "zygote to answer", func() bool {
			pid, _ = strconv.Atoi(ask(ns.User{UID: 1000, GID: 1000}).Stdout)
			return pid != 0
		})
		return pid
	}
	group := func(leader int) []ns.Process {
		return slices.DeleteFunc(s.Processes(), func(p ns.Process) bool { return p.Group != leader })
	}

	first := await()
	if r := ask(ns.User{UID: 2000, GID: 2000}); !strings.Contains(r.Stderr, "permission denied") {
		t.Errorf("a stranger gets %+v from the socket", r)
	}
	if members := group(first); len(members) != 3 {
		t.Fatalf("zygote's group is %+v", members)
	}
	born, _ := strconv.Atoi(s.Prop("ro.boottime.zygote"))
	s.WaitFile("/tmp/media", "born\n")

	s.Must("/probe", "kill", "KILL", strconv.Itoa(first))
	s.WaitFile("/tmp/request_state", "wake")
	if members := group(first); len(members) != 0 {
		t.Errorf("onrestart ran while these were left: %+v", members)
	}
	s.WaitFile("/tmp/media", "born\nborn\n")
	s.WaitProp("zygote.mourned", "1")

	second := await()
	if members := group(second); second == first || len(members) != 3 {
		t.Errorf("zygote %d came back as %+v", first, members)
	}
	s.Log.Expect("service zygote restarting: it was killed by SIGKILL")
	back, _ := strconv.ParseFloat(s.Log.Expect(`^\[ *([0-9.]+)\] init: service zygote running`)[1], 64)
	if after := back - float64(born)/1e9; after < 5 || s.Prop("ro.boottime.zygote") != strconv.Itoa(born) {
		t.Errorf("it came back %v s after its first start, which is now given as %s", after, s.Prop("ro.boottime.zygote"))
	}

	s.Must("stop", "zygote")
	if s.Exists("/dev/socket/zygote") || len(group(second)) != 0 {
		t.Error("the socket or a process outlived the stop")
	}
	if !slices.ContainsFunc(s.Processes(), func(p ns.Process) bool { return slices.Equal(p.Args, []string{"probe", "sleep", "603"}) }) {
		t.Error("a oneshot's child was killed")
	}
}
