//go:build linux && vm

package vm

import (
	"fmt"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

func TestChildrenOnAnOldKernel(t *testing.T) {
	t.Parallel()
	var many strings.Builder
	for i := range 330 {
		fmt.Fprintf(&many, "service s%d /bin/sleep 1000\n    class many\n", i)
	}
	files := rig.Files{"etc/moonrise/many.rc": many.String()}
	m := vm.Boot(t, vm.Config{Kernel: "5.10", Agent: true, Files: files, Txtar: `
-- init.rc --
on property:test.many=1
    class_start many
on property:test.count=1
    exec -- /bin/sh /count
on property:test.strict=1
    exec -- /bin/sh /tighten
    exec - 1000 1000 -- /bin/touch /tmp/started
    write /proc/sys/vm/overcommit_memory 0
    write /tmp/over 1
service held /bin/sleep 1000
    disabled
    oneshot
service keys /bin/sleep 1000
    console
    disabled
    backoff 0.01 0.01
-- tighten --
until [ -e /tmp/asked ]; do :; done
cd /proc/sys/vm
echo 0 >admin_reserve_kbytes
echo 0 >user_reserve_kbytes
echo $(($(awk '/^Committed_AS/ { print $2 }' /proc/meminfo) + 16000)) >overcommit_kbytes
echo 2 >overcommit_memory
-- count --
exec 9>/tmp/count.new
busybox awk 'BEGIN { for (n = 0; n < 1010; n++) if ((getline line < ("/tmp/files/" n)) < 0) break; print n }' >&9
mv /tmp/count.new /tmp/count
`})
	t.Log("the descriptors of a child that starts after many others")
	m.Sh("mkdir /tmp/files; cd /tmp/files; touch $(seq 0 1009); /sbin/setprop test.many 1")
	m.WaitProp("init.svc.s329", "running")
	m.Sh("/sbin/setprop test.count 1")
	if got := m.WaitSh("cat /tmp/count"); got != "1010" {
		t.Errorf("it opened %s of 1010 files", got)
	}

	t.Log("the quit key, held while a console service restarts")
	m.Sh("/sbin/start keys")
	rig.Eventually(t, "twenty runs to be ended", func() bool {
		m.Send(strings.Repeat("\x1c", 64))
		return m.Run(`[ $(/sbin/moonrise logs | grep -c 'keys.*SIGQUIT') -ge 20 ]`).Code == 0
	})
	m.Sh("/sbin/stop keys")

	t.Log("a signal that dumps core, to a child that has not reached its program")
	const group = "/sys/fs/cgroup/moonrise/held.service"
	for _, sig := range []string{"ABRT", "SEGV"} {
		m.WaitSh("mkdir -p " + group + "; echo 1 >" + group + "/cgroup.freeze")
		m.Sh("/sbin/start held >/dev/null 2>&1 &")
		m.WaitSh("kill -" + sig + " $(cat " + group + "/cgroup.procs)")
		m.Sh("echo 0 >" + group + "/cgroup.freeze || true")
		m.WaitSh("/sbin/moonrise status held | grep SIG" + sig)
	}

	// Last, since a change of user in shared memory would turn core dumps off and hide the faults above.
	t.Log("a start when the kernel will commit only a little more memory")
	m.Sh("/sbin/setprop test.strict 1; : >/tmp/asked; until [ -e /tmp/over ]; do :; done")
	m.Sh("test -e /tmp/started")
}

// The entry point is assembly, so each architecture has its turn.
func TestInitOutlivesItsOwnStart(t *testing.T) {
	t.Parallel()
	for _, arch := range []string{"amd64", "arm", "arm64"} {
		t.Run(arch, func(t *testing.T) {
			t.Parallel()
			m := vm.Boot(t, vm.Config{Arch: arch, Agent: true, Cmdline: "rdinit=/bare", Txtar: `
-- bare --
#!/bin/sh
/bin/rm /dev/console /dev/null
exec /init <&- >&- 2>&-
-- init.rc --
on boot
    start app
service app /bin/sleep 1000
    user 1000
`})
			m.WaitProp("init.svc.app", "running")
			expectOutput(t, m, "readlink /proc/1/fd/0", "/dev/null")
			m.Sh(`while :; do for s in QUIT ABRT SEGV SYS; do kill -$s 1; done; usleep 5000; done >/dev/null 2>&1 &
				/sbin/moonrise reexec; kill $!`)
			m.Start(`cp /init /next; /sbin/moonrise reexec /next &
				while read -r name </proc/1/comm; [ "$name" != next ]; do :; done; kill -TERM 1`)
			m.WaitReset()
		})
	}
}

func TestGettysHaveJobControl(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Agent: true, Files: withHostPrograms(t, rig.Files{}, "agetty"), Txtar: `
-- init.rc --
on boot
    class_start default
service busybox /bin/getty -n -l /login -L 115200 tty2
service agetty /sbin/agetty -n -l /login -L 115200 tty3
service serial /bin/getty -n -l /bin/sh -L 115200 ttyS0
service low /bin/sleep 1000
    priority 7
service app /bin/sh -c "echo mine >/dev/stderr && touch /tmp/opened; exec sleep 1000"
    console tty4
    user 1000
-- bin/getty -> busybox --
-- login --
#!/bin/sh
set -- $(cat /proc/$$/stat)
# The session and the foreground group are its own, and it has a terminal.
[ $6 = $$ ] && [ $8 = $$ ] && : </dev/tty && touch /tmp/$(basename $(tty))
exec sleep 1000
`})
	m.WaitSh("ls /tmp/tty2 /tmp/tty3")
	m.Console.Expect("# ")
	m.Send("sh -c 'echo up$((1+1)); exec sleep 1000'\n")
	m.Console.Expect("up2")
	m.Send("\x1a")
	m.Console.Expect("Stopped")

	// A session has its own share of the processor where the kernel has autogroups.
	m.WaitSh("cat /proc/[0-9]*/autogroup | grep 'nice 7$'")

	m.WaitSh("ls /tmp/opened")
	m.Sh("chmod 666 /dev/tty4; /sbin/moonrise reexec; /sbin/stop app")
	m.WaitSh("stat -c '%u %a' /dev/tty4 | grep '^0 6[02]0$'")
}

// The same script describes PID 1 as the kernel starts it, and after a switch_root.
func TestSwitchRootHandsOverWhatTheKernelWould(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Agent: true, Cmdline: "rdinit=/describe", Txtar: `
-- describe --
#!/bin/sh
b=/bin/busybox
$b mkdir -p /p; $b mount -t proc proc /p
echo "<state"
$b grep -E '^(Umask|SigBlk|SigIgn|SigPnd|ShdPnd)' /p/1/status
$b cat /p/1/limits /p/1/oom_score_adj /p/sys/kernel/ctrl-alt-del
$b cut -d' ' -f5-8,18,19,40,41 /p/1/stat
$b ionice -p 1
$b tr '\0' '\n' </p/1/environ
$b ls -1 /p/1/fd
for link in cwd fd/0 fd/1 fd/2; do $b readlink /p/1/$link; done
echo "state>"
$b umount /p
[ ! -e /init ] || exec $b env -i HOME=$HOME TERM=$TERM /init
exec $b sleep 1000
-- init.rc --
on boot
    setrlimit core 1000 2000
    setrlimit nofile 5000 100000
    setrlimit memlock 4096 4096
    export EXTRA 1
    write /proc/1/oom_score_adj -1000
    chdir /tmp
    mkdir /new
    mount tmpfs tmpfs /new
    exec -- /bin/cp -a /bin /describe /new/
    setprop test.ready 1
on property:test.go=1
    switch_root /new /describe
`})
	const state = `(?s)^<state\n(.*?)state>`
	kernels := m.Console.Expect(state)[1]
	m.WaitProp("test.ready", "1")
	m.Sh(`/sbin/moonrise reexec
		for thread in $(ls /proc/1/task); do renice -n 5 -p $thread; ionice -c 3 -p $thread; done`)
	m.Start("/sbin/setprop test.go 1")
	if ours := m.Console.Expect(state)[1]; ours != kernels || !strings.Contains(ours, "Umask:\t0022") {
		t.Errorf("the kernel gave:\n%s\nswitch_root gave:\n%s", kernels, ours)
	}
}
