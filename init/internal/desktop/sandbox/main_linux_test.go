package sandbox

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// promptExit spares the second that the race detector sleeps at each exit.
const promptExit = "GORACE=atexit_sleep_ms=0"

// The test binary plays three more parts: the set-up stage, the init, and a
// command like `moonrise run` that tests can signal and put on a terminal.
func TestMain(m *testing.M) {
	Enter()
	switch {
	case os.Args[0] == "init" && os.Getpid() == 1:
		actAsInit(os.Args[2:])
	case os.Args[0] == initPath && os.Getpid() == 1:
		reexecFromAnotherThread(os.Args[1:])
	case os.Args[0] == "run":
		code, err := Run(Options{Root: os.Args[1], Argv: os.Args[2:], Stdin: os.Stdin, Stdout: os.Stdout, Stderr: os.Stderr})
		if err != nil {
			fmt.Println(err)
		}
		os.Exit(code)
	default:
		os.Exit(m.Run())
	}
}

func actAsInit(words []string) {
	if len(words) == 2 && words[0] == "guard" {
		tryGuards(words[1])
		return
	}
	fmt.Println(os.Args, os.Getpid(), os.Getuid(), os.Environ())
}

func reexecFromAnotherThread(argv []string) {
	runtime.LockOSThread()
	if syscall.Gettid() == 1 {
		go reexecFromAnotherThread(argv)
		select {}
	}
	panic(syscall.Exec(argv[0], argv, os.Environ()))
}

// boot runs a sandbox to its end and returns its output.
func boot(t *testing.T, opts Options) string {
	t.Helper()
	var out strings.Builder
	opts.Stdout, opts.Env = &out, append(opts.Env, promptExit)
	code, err := Run(opts)
	if errors.Is(err, ErrUnavailable) {
		testenv.Skip(t, "%v", err)
	}
	if err != nil || code != 0 {
		t.Fatalf("exit code %d, error %v, output:\n%s", code, err, &out)
	}
	return strings.TrimSpace(out.String())
}

func sh(script string) []string { return []string{"/bin/sh", "-ec", script} }

func files(t *testing.T, f rig.Files) Options {
	t.Helper()
	root, err := rig.Root("", f)
	if err != nil {
		t.Fatal(err)
	}
	return Options{Files: root}
}

// folder writes the files to a new folder on the host.
func folder(t *testing.T, f rig.Files) string {
	t.Helper()
	dir := t.TempDir()
	if err := os.CopyFS(dir, files(t, f).Files); err != nil {
		t.Fatal(err)
	}
	return dir
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}
