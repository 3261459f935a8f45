//go:build linux

package ns

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

func (s *System) root() string { return fmt.Sprintf("/proc/%d/root", s.HostPid()) }

// open resolves a path as the sandbox would, without starting a process there.
func (s *System) open(path string, flags uint64) (*os.File, error) {
	root, err := unix.Open(s.root(), unix.O_PATH|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, err
	}
	defer unix.Close(root)
	for {
		fd, err := unix.Openat2(root, path, &unix.OpenHow{Flags: flags | unix.O_CLOEXEC, Resolve: unix.RESOLVE_IN_ROOT})
		if err == nil {
			return os.NewFile(uintptr(fd), path), nil
		}
		if err != unix.EAGAIN && err != unix.EINTR { // EAGAIN: it raced with a mount or a rename
			return nil, err
		}
	}
}

// Exists reports whether a path exists inside. A final link is not followed.
func (s *System) Exists(path string) bool {
	f, err := s.open(path, unix.O_PATH|unix.O_NOFOLLOW)
	if errors.Is(err, unix.EACCES) {
		return s.Run("ls", "-d", path).Code == 0
	}
	f.Close()
	return err == nil
}

func (s *System) read(path string) (string, error) {
	// The host's user may lack access, and the sysctls it would see are its own.
	f, err := s.open(path, unix.O_RDONLY)
	if errors.Is(err, unix.EACCES) || strings.HasPrefix(path, "/proc/") {
		f.Close()
		r := s.Run("/probe", "cat", path)
		if r.Code != 0 {
			return "", errors.New(r.Stderr)
		}
		return r.Stdout, nil
	}
	if err != nil {
		return "", err
	}
	defer f.Close()
	data, err := io.ReadAll(f)
	return string(data), err
}

// ReadFile returns a file's text as root inside sees it, /proc included.
func (s *System) ReadFile(path string) string {
	s.t.Helper()
	text, err := s.read(path)
	if err != nil {
		s.t.Fatalf("cannot read %s in the sandbox: %v", path, err)
	}
	return text
}

// WaitFile waits until a file exists and contains want, and returns its text.
func (s *System) WaitFile(path, want string) (text string) {
	s.t.Helper()
	var err error
	found := func() bool { return err == nil && strings.Contains(text, want) }
	rig.Poll(func() bool {
		text, err = s.read(path)
		return found() || s.Exited()
	})
	if !found() {
		s.t.Fatalf("%s did not come to contain %q; it holds %q (error: %v)", path, want, text, err)
	}
	return text
}

// WriteFile writes a file inside as root, making its folder if need be.
func (s *System) WriteFile(path, text string) {
	s.t.Helper()
	cmd := s.command(User{}, []string{"/bin/sh", "-ec", `umask 022; mkdir -p "$(dirname "$0")"; cat >"$0"`, path})
	cmd.Stdin = strings.NewReader(text)
	if out, err := cmd.CombinedOutput(); err != nil {
		s.t.Fatalf("cannot write %s in the sandbox: %v\n%s", path, err, out)
	}
}

// WaitDump waits for the file that `probe dump` writes.
func (s *System) WaitDump(path string) (d rig.Dump) {
	s.t.Helper()
	if err := json.Unmarshal([]byte(s.WaitFile(path, "")), &d); err != nil {
		s.t.Fatalf("cannot read %s as a dump: %v", path, err)
	}
	return d
}

// Process is one process, with the ids that it has inside.
type Process struct {
	Pid, Parent, Group int
	State              string   // "S", "R", "Z"...
	Args               []string // empty for a zombie
}

// Processes lists the sandbox's processes by id, zombies included.
func (s *System) Processes() []Process { return listProcesses(s.root() + "/proc") }

func listProcesses(proc string) (list []Process) {
	entries, _ := os.ReadDir(proc)
	for _, e := range entries {
		pid, err := strconv.Atoi(e.Name())
		if err != nil {
			continue
		}
		stat, _ := os.ReadFile(proc + "/" + e.Name() + "/stat")
		p := Process{Pid: pid}
		afterName := string(stat[bytes.LastIndexByte(stat, ')')+1:])
		if _, err := fmt.Sscan(afterName, &p.State, &p.Parent, &p.Group); err != nil {
			continue // it has just gone
		}
		if args, _ := os.ReadFile(proc + "/" + e.Name() + "/cmdline"); len(args) > 0 {
			p.Args = strings.Split(strings.TrimSuffix(string(args), "\x00"), "\x00")
		}
		list = append(list, p)
	}
	slices.SortFunc(list, func(a, b Process) int { return a.Pid - b.Pid })
	return list
}
