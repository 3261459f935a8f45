//go:build linux && vm

package vm

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// The options here are those that a user namespace refuses.
func TestBootsSupervisesAndPowersOff(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Agent: true, Cmdline: "androidboot.hardware=acme stray-word", Txtar: `
-- init.rc --
on boot
    setrlimit memlock 67108864 67108864
    sysclktz 60
    setkey 0 30 0x0b62
    mknod /dev/nothing c 1 3
    greet ${ro.hardware}
    class_start default
on orphans
    exec -- /probe orphans 1000
    setprop orphaned 1
service web /probe dump /tmp/web then sleep
    user system
    capabilities NET_BIND_SERVICE
    priority -12
    oom_score_adjust -900
    ioprio rt 2
    rlimit nofile 20000 20000
    rlimit rtprio 50 60
    writepid /tmp/web.pid
    onrestart setprop web.died 1
service jailed /bin/sh -c "echo $$$$ /proc/[0-9]* >/tmp/jailed; exec /probe sleep"
    namespace pid
service symbols /probe dump /tmp/symbols then sleep
    user nobody
    shared_kallsyms
service terminal /probe dump /tmp/terminal then sleep
    console tty2
-- init.lua --
builtin("greet", function(name) setprop("greeting", "hello " .. name) end)
on("property:web.died=1", function() setprop("lua.saw", status("web").last_exit) end)
`})
	m.WaitProp("greeting", "hello acme")
	m.WaitSh("cd /tmp; test -f web -a -s jailed -a -f symbols -a -f terminal")
	const inspect = `p=$(cat /tmp/web.pid); cut -d' ' -f19 /proc/$p/stat; cat /proc/$p/oom_score_adj; /probe ioprio $p
		grep -E 'open files|locked memory|realtime prio' /proc/$p/limits | tr -cd '0-9 \n'; grep -E '^(Uid|CapEff)' /proc/$p/status`
	const settings = "-12 -900 1 2 20000 20000 67108864 67108864 50 60 Uid: 1000 1000 1000 1000 CapEff: 0000000000000400"
	want := func(script, want string) {
		t.Helper()
		if got := strings.Join(strings.Fields(m.Sh(script)), " "); got != want {
			t.Errorf("%s gives %q, want %q", script, got, want)
		}
	}
	want(inspect, settings)
	want("cat /tmp/jailed; stat -c '%F %t %T %a' /dev/nothing", "1 /proc/1 character special file 1 3 600")
	want(`grep -o '"[0-9]*":"/proc/kallsyms"' /tmp/symbols; grep -o '"ANDROID_FILE[^,}]*' /tmp/symbols`, `"3":"/proc/kallsyms" "ANDROID_FILE__proc_kallsyms":"3"`)
	// It leads a session whose terminal is 4:2.
	want(`p=$(sed 's/.*"Pid":\([1-9][0-9]*\).*/\1/' /tmp/terminal); set -- $(cat /proc/$p/stat); echo $(($6 - p)) $7; readlink /proc/$p/fd/2`, "0 1026 /dev/tty2")
	want("logs init | grep -E '/init.(rc|lua).*(error|warning)' || true", "")

	first := m.Sh("cat /tmp/web.pid; rm /tmp/web; kill -9 $(cat /tmp/web.pid)")
	m.WaitProp("lua.saw", "was killed by SIGKILL")
	if second := m.WaitSh("test -f /tmp/web && cat /tmp/web.pid"); second == first {
		t.Errorf("web is still pid %s", first)
	}
	want(inspect, settings)

	m.Sh("trigger orphans")
	m.WaitProp("orphaned", "1")
	m.WaitSh("! grep -qs '^State:.Z' /proc/[0-9]*/status")

	m.Start("/sbin/poweroff")
	m.WaitPowerOff()
}
