//go:build linux

package ns

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

func standIn(t *testing.T, c Config) *System {
	t.Helper()
	c.Argv = []string{"/probe", "init"}
	s := Boot(t, c)
	s.Log.Expect(`^stand-in init is pid 1$`)
	return s
}

func TestFilesAndCommands(t *testing.T) {
	s := standIn(t, Config{Txtar: `
-- etc/motd --
hello
-- opt/run --
#!/bin/sh
echo ran
-- etc/secret 0400 --
-- link -> /etc/motd --
`, Files: rig.Files{"data/ 0771": ""}})
	if got := s.ReadFile("/link"); got != "hello\n" {
		t.Errorf("the link leads to %q", got)
	}
	if got := s.Sh("/opt/run; stat -c %a /etc/secret /data /etc/motd"); got != "ran\n400\n771\n644" {
		t.Errorf("got %q", got)
	}
	if r := s.Run("/probe", "echo", "a", "then", "exit", "3"); r != (rig.Result{Code: 3, Stdout: "a\n"}) {
		t.Errorf("got %+v", r)
	}
	s.WriteFile("/new/file", "text")
	if s.WaitFile("/new/file", "ex") != "text" || !s.Exists("/new") || s.Exists("/old") {
		t.Error("the written file is wrong")
	}
	if got := s.ReadFile("/proc/sys/kernel/hostname"); got != "(none)\n" {
		t.Errorf("the host name is %q", got)
	}
	s.Shutdown()
	s.Log.Expect("stops")
}

func TestOtherUsers(t *testing.T) {
	s := standIn(t, Config{ManyIDs: true})
	if r := s.RunAs(User{1000, 1001, []int{3003}}, "/probe", "dump", "/tmp/dump"); r.Code != 0 {
		t.Fatal(r)
	}
	d := s.WaitDump("/tmp/dump")
	got := []string{d.Status["Uid"], d.Status["Gid"], d.Status["Groups"], d.Status["CapEff"]}
	if want := []string{"1000 1000 1000 1000", "1001 1001 1001 1001", "3003", "0000000000000000"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestJobsAndProcesses(t *testing.T) {
	s := standIn(t, Config{})
	job := s.Spawn(User{}, "/probe", "orphans", "20", "then", "echo", "made", "then", "sleep")
	job.Log.Wait("made")
	others := s.Processes()[1:]
	if len(others) != 21 {
		t.Errorf("want the job and its 20 children, got %v", others)
	}
	job.Kill()
	if code := job.Wait(); code != 137 {
		t.Errorf("the killed job's code is %d", code)
	}
	rig.Eventually(t, "PID 1 to be alone", func() bool { return len(s.Processes()) == 1 })
}

func TestLentFolderOutlivesAKill(t *testing.T) {
	data := t.TempDir()
	for _, line := range []string{"first", "second"} {
		s := standIn(t, Config{Lend: map[string]string{"/data": data}})
		s.Must("/probe", "append", "/data/boots", line)
		s.Kill()
	}
	if got, _ := os.ReadFile(filepath.Join(data, "boots")); string(got) != "first\nsecond\n" {
		t.Errorf("the host's file holds %q", got)
	}
}

func TestCgroupOfItsOwn(t *testing.T) {
	s := standIn(t, Config{Cgroup: true})
	got := s.Sh("mkdir /sys/fs/cgroup/a; echo 1 >/sys/fs/cgroup/a/cgroup.procs; cat /proc/1/cgroup")
	if !strings.HasSuffix(got, "0::/a") {
		t.Errorf("PID 1 is in %q", got)
	}
}

func TestBareProcAllowsANewProc(t *testing.T) {
	s := standIn(t, Config{BareProc: true})
	s.Must(testenv.Tool(t, "unshare"), "--pid", "--fork", "--mount-proc", "true")
}

func TestStalledOutput(t *testing.T) {
	s := standIn(t, Config{})
	s.StallOutput()
	s.Sh("echo held >/proc/1/fd/1")
	if strings.Contains(s.Log.String(), "held") {
		t.Error("output passed a stall")
	}
	s.ResumeOutput()
	s.Log.Expect("held")
}
