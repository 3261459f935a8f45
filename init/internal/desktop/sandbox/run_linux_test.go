package sandbox

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

const untilTerm = `trap 'echo stopping; exit 0' TERM; echo ready; while :; do sleep 0.05; done`

// runCommand prepares this binary to act as `run`, with a shell script as the init.
func runCommand(t *testing.T, script string) (*exec.Cmd, *rig.Log) {
	t.Helper()
	boot(t, files(t, nil)) // skips where there can be no sandbox
	log := rig.NewLog(t)
	cmd := &exec.Cmd{Path: "/proc/self/exe", Args: append([]string{"run", t.TempDir()}, sh(script)...), Stdout: log, Stderr: log}
	cmd.Env = append(os.Environ(), promptExit)
	t.Cleanup(func() {
		if cmd.Process != nil {
			_ = cmd.Process.Kill()
		}
		if t.Failed() {
			t.Log(log)
		}
	})
	return cmd, log
}

func TestStreamsAndExitCode(t *testing.T) {
	cmd, log := runCommand(t, "cat; echo oops >&2; exit 7")
	var stderr strings.Builder
	cmd.Stdin, cmd.Stderr = strings.NewReader("input"), &stderr
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != 7 || log.String() != "input" || stderr.String() != "oops\n" {
		t.Errorf("got %v, with %q on stderr", err, &stderr)
	}
}

func TestSignalsAskForAShutdown(t *testing.T) {
	for _, sig := range []syscall.Signal{syscall.SIGINT, syscall.SIGTERM} {
		cmd, log := runCommand(t, untilTerm)
		must(t, cmd.Start())
		log.Wait("ready")
		must(t, cmd.Process.Signal(sig), cmd.Wait())
		log.Wait("stopping")
	}
}

func TestALaterSignalKills(t *testing.T) {
	cmd, log := runCommand(t, "echo ready; exec sleep 1000")
	must(t, cmd.Start())
	log.Wait("ready")
	done := make(chan error, 1)
	go func() { done <- cmd.Wait() }()
	rig.Eventually(t, "run to give up", func() bool {
		_ = cmd.Process.Signal(syscall.SIGTERM)
		return len(done) > 0
	})
	if err := <-done; cmd.ProcessState.ExitCode() != 137 {
		t.Errorf("got %v", err)
	}
}

func TestDiesWithItsParent(t *testing.T) {
	cmd, log := runCommand(t, "echo ready; exec sleep 1000")
	killAndWatch(t, cmd, log)
}

func TestEndsWithItsParentAfterAReexec(t *testing.T) {
	cmd, log := runCommand(t, "trap exit TERM; echo ready; sleep 100 & wait")
	cmd.Args = slices.Insert(cmd.Args, 2, initPath)
	killAndWatch(t, cmd, log)
}

func killAndWatch(t *testing.T, cmd *exec.Cmd, log *rig.Log) {
	t.Helper()
	must(t, cmd.Start())
	log.Wait("ready")
	state := func(pid string) (state string, parent int) {
		stat := readText("/proc/" + pid + "/stat")
		_, _ = fmt.Sscan(stat[strings.LastIndexByte(stat, ')')+1:], &state, &parent)
		return state, parent
	}
	var child string
	entries, _ := os.ReadDir("/proc")
	for _, e := range entries {
		if _, parent := state(e.Name()); parent == cmd.Process.Pid {
			child = e.Name()
		}
	}
	if child == "" {
		t.Fatal("cannot find the sandbox's PID 1")
	}
	must(t, cmd.Process.Kill())
	_ = cmd.Wait()
	rig.Eventually(t, "the sandbox to die", func() bool { s, _ := state(child); return s == "" || s == "Z" })
}

func TestUnprivileged(t *testing.T) {
	cmd, log := runCommand(t, "id -u; echo new >>/file; cat /file; hostname inside; hostname; if test -w /usr; then echo lent; fi")
	// A folder that belongs to someone else cannot be overlaid, so it is copied.
	dir, err := os.MkdirTemp("/tmp", "moonrise-") //nolint:usetesting // t.TempDir is closed to other users
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	must(t, os.Mkdir(dir+"/root", 0o755), os.WriteFile(dir+"/root/file", []byte("old "), 0o644),
		os.WriteFile(dir+"/run", []byte(readText("/proc/self/exe")), 0o755))
	must(t, os.Chmod(dir, 0o755), os.Chmod(dir+"/root", 0o755), os.Chmod(dir+"/root/file", 0o644), os.Chmod(dir+"/run", 0o755))
	cmd.Path, cmd.Args[1], cmd.Dir = dir+"/run", dir+"/root", "/"
	if os.Geteuid() == 0 {
		cmd.SysProcAttr = &syscall.SysProcAttr{Credential: &syscall.Credential{Uid: 65534, Gid: 65534}}
	}
	err = cmd.Run()
	if strings.Contains(log.String(), ErrUnavailable.Error()) {
		testenv.Skip(t, "%s", log)
	}
	if err != nil || log.String() != "0\nold new\ninside\n" || readText(dir+"/root/file") != "old " {
		t.Errorf("got %v", err)
	}
}

func TestWithoutUserNamespacesItPointsToTheDryRun(t *testing.T) {
	// The limit is the outer sandbox's own, so the host's is not touched.
	opts := files(t, rig.Files{"run-it -> /sbin/moonrise": ""})
	opts.BareProc = true
	opts.Argv = []string{testenv.Tool(t, "bash"), "-ec", `echo 0 >/proc/sys/user/max_user_namespaces; (exec -a run /run-it /tmp) || echo "code $?"`}
	if got := boot(t, opts); !strings.Contains(got, "moonrise dry-run") || !strings.HasSuffix(got, "code 1") {
		t.Errorf("got %q", got)
	}
}

func TestEnterIgnoresALookalike(t *testing.T) {
	cmd := &exec.Cmd{Path: "/proc/self/exe", Args: []string{stageName, "-test.run=^$"}}
	if out, err := cmd.CombinedOutput(); err != nil || !strings.Contains(string(out), "PASS") {
		t.Errorf("got %v: %s", err, out)
	}
}

// onTerminal starts the command on a new terminal, and returns its master side.
func onTerminal(t *testing.T, cmd *exec.Cmd, log *rig.Log) (master *os.File, fd int) {
	t.Helper()
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC|unix.O_NONBLOCK, 0)
	must(t, err)
	master = os.NewFile(uintptr(fd), "master")
	number, err := unix.IoctlGetUint32(fd, unix.TIOCGPTN)
	must(t, err, unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0), unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 30, Col: 90}))
	slave, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	must(t, err)
	t.Cleanup(func() { master.Close(); slave.Close() })
	cmd.Stdin = slave
	cmd.Stdout = slave
	cmd.Stderr = slave
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	must(t, cmd.Start())
	go func() { _, _ = io.Copy(log, master) }()
	return master, fd
}

func TestTerminal(t *testing.T) {
	cmd, log := runCommand(t, `test -t 0; test /dev/console -ef /proc/self/fd/1
		echo "controlling $(cut -d' ' -f7 /proc/1/stat)"; stty size; read line; echo "heard $line"
		until [ "$(stty size)" = "40 100" ]; do sleep 0.05; done; `+untilTerm)
	master, fd := onTerminal(t, cmd, log)
	log.Expect("controlling 0\n30 90")
	canonical := func() bool {
		modes, err := unix.IoctlGetTermios(fd, unix.TCGETS)
		must(t, err)
		return modes.Lflag&unix.ICANON != 0
	}
	if canonical() {
		t.Error("the caller's terminal is not raw")
	}
	fmt.Fprint(master, "hello\r")
	log.Expect("heard hello")
	must(t, unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &unix.Winsize{Row: 40, Col: 100}))
	log.Expect("ready")
	fmt.Fprint(master, "\x03")
	log.Expect("stopping")
	must(t, cmd.Wait())
	if !canonical() {
		t.Error("the caller's terminal was left raw")
	}
}

func TestTerminalKeysWithAConsoleService(t *testing.T) {
	setsid := testenv.Tool(t, "setsid")
	cmd, log := runCommand(t, `trap 'echo stopping; exit 0' TERM
		env --default-signal=INT `+setsid+` -c sh -c 'trap "echo interrupted" INT; echo ready; while :; do sleep 0.05; done' </dev/console &
		wait`)
	master, _ := onTerminal(t, cmd, log)
	log.Expect("ready")
	fmt.Fprint(master, "\x03")
	log.Expect("interrupted")
	if strings.Contains(log.String(), "stopping") {
		t.Error("Ctrl-C went past the console service")
	}
	fmt.Fprint(master, "\x1d\x1d\x1d")
	log.Expect("stopping")
	must(t, cmd.Wait())
}
