package launch_test

import (
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/launch"
)

// The child is the machine's own shell, so that these tests also run for
// another architecture under qemu-user. That cannot share memory with a child:
//
//	MOONRISE_EMULATED=1 GOARCH=arm64 go test -exec qemu-aarch64-static
func eachWay(t *testing.T, test func(t *testing.T, w way)) {
	emulated := os.Getenv("MOONRISE_EMULATED") != ""
	for _, k := range []launch.Kernel{
		{}, {ShareMemory: true}, {ShareFiles: true}, {ShareFiles: true, PartialCopy: true},
		{ShareMemory: true, ShareFiles: true, PartialCopy: true},
	} {
		if (emulated && k != launch.Kernel{}) || (k.ShareFiles && !launch.RunningKernel().ShareFiles) {
			continue
		}
		for _, w := range []way{{k, false}, {k, true}} {
			t.Run(fmt.Sprintf("%+v", w), func(t *testing.T) { test(t, w) })
		}
	}
}

type way struct {
	launch.Kernel
	Legacy bool
}

type outcome struct {
	pid    int
	output string
	status unix.WaitStatus
	err    error

	skipped []error
}

func (w way) run(t *testing.T, p system.Process, inherited ...system.Limit) (o outcome) {
	t.Helper()
	r, out, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	defer r.Close()
	p.Files = append([]system.File{{}, {FD: system.FD(out.Fd())}, {FD: system.FD(out.Fd())}}, p.Files...)
	child, err := launch.Start(&p, launch.Setting{Legacy: w.Legacy, Kernel: w.Kernel, Limits: inherited})
	out.Close()
	if err != nil {
		return outcome{err: err}
	}
	child.Release()
	for !child.Advance() {
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(child.Status), Events: unix.POLLIN}}, -1)
	}
	output, _ := io.ReadAll(r)
	for err = unix.EINTR; errors.Is(err, unix.EINTR); {
		_, err = unix.Wait4(child.PID, &o.status, 0, nil)
	}
	o.pid, o.output, o.err = child.PID, strings.Join(strings.Fields(string(output)), " "), errors.Join(err, child.Finish())
	o.skipped = child.Skipped()
	return o
}

func shell(script string) []string { return []string{"/bin/sh", "-c", script} }

func TestSettingsHoldBeforeTheProgram(t *testing.T) {
	signal.Ignore(unix.SIGUSR1)
	defer signal.Reset(unix.SIGUSR1)
	eachWay(t, func(t *testing.T, w way) {
		file := t.TempDir() + "/passed"
		if err := os.WriteFile(file, []byte("content\n"), 0o600); err != nil {
			t.Fatal(err)
		}
		o := w.run(t, system.Process{
			Argv: shell(`read -r line <&3; read -r stat </proc/$$/stat; set -- $stat
				echo $line $A $SELF $5 ${19}; umask; ulimit -Sn; ulimit -Hn; ulimit -c
				exec grep -E 'SigBlk|SigIgn' /proc/self/status`),
			Env: []string{"A=b", "PATH=/bin:/usr/bin"}, PIDEnv: []string{"SELF"}, Files: []system.File{{Path: file, Read: true}},
			Priority: new(19), Limits: []system.Limit{{Resource: unix.RLIMIT_NOFILE, Soft: 50, Hard: 60}},
		}, system.Limit{Resource: unix.RLIMIT_NOFILE, Soft: 1, Hard: 1}, system.Limit{Resource: unix.RLIMIT_CORE})
		want := fmt.Sprintf("content b %d %[1]d 19 0077 50 60 0 SigBlk: 0000000000000000 SigIgn: 0000000000000000", o.pid)
		if o.err != nil || o.status != 0 || o.output != want {
			t.Errorf("got %+v\nwant %s", o, want)
		}
	})
}

func TestAFailedStepIsNamedAndTheProgramNeverRuns(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		for want, p := range map[string]system.Process{
			"cannot open /absent: no such file or directory":    {Argv: shell("echo ran"), NetNamespace: "/absent"},
			"cannot set resource limit 4: invalid argument":     {Argv: shell("echo ran"), Limits: []system.Limit{{Resource: unix.RLIMIT_CORE, Soft: 2, Hard: 1}}},
			"cannot execute /absent: no such file or directory": {Argv: []string{"/absent"}},
		} {
			if o := w.run(t, p); o.err == nil || o.err.Error() != want || o.output != "" || o.status.ExitStatus() != 127 {
				t.Errorf("got %+v, want %s", o, want)
			}
		}
		if o := w.run(t, system.Process{Argv: shell("echo\x00ran")}); o.pid != 0 || o.err == nil {
			t.Errorf("a NUL byte gives %+v", o)
		}
	})
}

func TestAFileThatFailsIsNeitherOpenNorNamed(t *testing.T) {
	eachWay(t, func(t *testing.T, w way) {
		o := w.run(t, system.Process{
			Argv: shell(`echo ${A-none} $B ${C-none} $D; for n in 3 4 5; do [ -e /proc/self/fd/$n ] && echo open $n; done; :`),
			Env:  []string{"A=3", "B=4", "C=5", "D=other"},
			Files: []system.File{
				{Path: "/absent", Variable: "A=3"}, {Path: "/dev/null", Variable: "B=4"}, {Path: "/", Write: true, Variable: "C=5"},
			},
			IOPriority: &system.IOPriority{Class: 7},
		})
		const want = "[cannot open /absent: no such file or directory cannot open /: is a directory " +
			"cannot set its I/O priority: invalid argument]"
		if o.err != nil || o.output != "none 4 none other open 4" || fmt.Sprint(o.skipped) != want {
			t.Errorf("got %+v, and skipped %v", o, o.skipped)
		}
	})
}

// The child walks memory of the parent's, which the collector must leave alone.
func TestManyLaunchesLeaveTheParentWhole(t *testing.T) {
	var before, after unix.Sigset_t
	eachWay(t, func(t *testing.T, w way) {
		runtime.LockOSThread()
		defer runtime.UnlockOSThread()
		_ = unix.PthreadSigmask(unix.SIG_BLOCK, nil, &before) // reading cannot fail
		for i := range 20 {
			go runtime.GC()
			word := strings.Repeat(fmt.Sprint(i), 2000)
			if o := w.run(t, system.Process{Argv: shell("echo " + word + "; exit 3")}); o.output != word || o.status.ExitStatus() != 3 || o.err != nil {
				t.Fatalf("launch %d gives %.200v", i, o)
			}
		}
		_ = unix.PthreadSigmask(unix.SIG_BLOCK, nil, &after)
		if before != after {
			t.Errorf("the parent's signal mask went from %x to %x", before.Val[0], after.Val[0])
		}
	})
}
