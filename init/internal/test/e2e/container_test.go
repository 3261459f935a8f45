//go:build linux

package e2e

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/desktop/sandbox"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

func TestContainerShutsDownInOrder(t *testing.T) {
	t.Parallel()
	for name, end := range map[string]func(*ns.System){
		"SIGTERM":      func(s *ns.System) { s.Signal(syscall.SIGTERM) },
		"SIGINT":       func(s *ns.System) { s.Signal(syscall.SIGINT) },
		"poweroff":     func(s *ns.System) { s.Run("poweroff") },
		"sys.powerctl": func(s *ns.System) { s.Run("setprop", "sys.powerctl", "reboot,recovery") },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			data := t.TempDir()
			s := ns.Boot(t, ns.Config{Lend: map[string]string{"/data": data}, Txtar: `
-- init.rc --
on boot
    start web
on shutdown
    exec -- /probe append /data/story trigger
on property:sys.powerctl=*
    powerctl ${sys.powerctl}
service web /probe wait-signal TERM /tmp/listening then append /data/story terminated
`})
			s.WaitFile("/tmp/listening", "")
			end(s)
			code := s.WaitExit()
			if story, err := os.ReadFile(data + "/story"); code != 0 || string(story) != "trigger\nterminated\n" {
				t.Errorf("exit code %d after %q, %v", code, story, err)
			}
		})
	}
}

func TestContainerTakesWordsAndLogsJSON(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Words: []string{"splash", "--bogus", "androidboot.hardware=acme", "androidboot.mode=charger", "moonrise.log=json"}, Txtar: `
-- init.rc --
on late-init
    setprop path normal
on charger
    write /proc/sys/kernel/panic_on_oops 1
    nonsense "line\nbreak"
    setprop path ${board}
-- init.acme.rc --
on init
    setprop board acme-charging
`})
	s.WaitProp("path", "acme-charging")
	s.Shutdown()
	levels := map[int]string{}
	for line := range strings.Lines(s.Log.String()) {
		var entry struct {
			Level, File string
			Line        int
		}
		if err := json.Unmarshal([]byte(line), &entry); err != nil {
			t.Errorf("%q is not JSON: %v", line, err)
		} else if entry.File == "/init.rc" {
			levels[entry.Line] = entry.Level
		}
	}
	// A privilege that a container lacks is no error.
	if levels[4] != "warn" || levels[5] != "error" {
		t.Errorf("by line, the levels are %v", levels)
	}
}

func TestContainerReapsOrphansAndThenSleeps(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
on boot
    start web
    exec -- /probe orphans 1000
    setprop booted 1
service web /probe sleep
-- init.lua --
on("property:never=1", function() end)
`})
	s.WaitProp("booted", "1")
	rig.Eventually(t, "only init and its service to be left", func() bool { return len(s.Processes()) == 2 })

	switches := func() (counts []string) {
		threads, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/status", s.HostPid()))
		for _, file := range threads {
			status, _ := os.ReadFile(file)
			_, count, _ := strings.Cut(string(status), "voluntary_ctxt_switches")
			counts = append(counts, count)
		}
		return counts
	}
	rig.Eventually(t, "two seconds in which no thread of init wakes", func() bool {
		before := switches()
		time.Sleep(2 * time.Second)
		return len(before) > 0 && before[0] != "" && slices.Equal(before, switches())
	})
}

func TestContainerOutlivesAStalledOutput(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Files: rig.Files{"init.rc": "on flood\n" + strings.Repeat("rm /"+strings.Repeat("x", 200)+"\n", 5000) + `
    start web
service web /probe sleep
`}})
	s.StallOutput()
	s.Must("trigger", "flood")
	s.WaitProp("init.svc.web", "running")
	s.Must("stop", "web")
	s.ResumeOutput()
	s.Log.Wait(`\d+ log lines lost`)

	s.StallOutput()
	s.Must("trigger", "flood")
	s.WaitProp("init.svc.web", "running")
	pid := s.HostPid()
	s.Signal(syscall.SIGTERM)
	rig.Eventually(t, "PID 1 to end with its output stalled", func() bool {
		stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
		return err != nil || strings.Contains(string(stat), ") Z ")
	})
	s.ResumeOutput()
	if code := s.WaitExit(); code != 0 {
		t.Errorf("PID 1 exited with code %d", code)
	}
}

func TestContainerWithNothingToBootSaysSoAndEnds(t *testing.T) {
	t.Parallel()
	for name, files := range map[string]rig.Files{"empty": {"data/": ""}, "junk": {"init.rc": "\x7fELF\x00\x01", "init.lua": "on("}} {
		t.Run(name, func(t *testing.T) {
			s := ns.Boot(t, ns.Config{NoWait: true, Files: files})
			s.Log.Wait("error: there is nothing to boot")
			s.WaitExit() // the rescue shell finds its input at an end
			if log := s.Log.String(); !strings.Contains(log, "rescue shell") || strings.Contains(log, "goroutine") {
				t.Error("it did not end by way of the rescue shell")
			}
		})
	}
}

func TestBootRefusesUnlessItIsPID1(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: "-- init.rc --\non boot\n"})
	if r := s.Run("moonrise", "boot"); r.Code == 0 || !strings.Contains(r.Stderr, "PID 1") {
		t.Errorf("boot gives %+v", r)
	}
}

func TestDemoGivesAShellOnATerminal(t *testing.T) {
	t.Parallel()
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		testenv.Skip(t, "there are no terminals: %v", err)
	}
	defer master.Close()
	if err := unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0); err != nil {
		t.Fatal(err)
	}
	fd, _, errno := unix.Syscall(unix.SYS_IOCTL, master.Fd(), unix.TIOCGPTPEER, unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC)
	if errno != 0 {
		t.Fatal(errno)
	}
	terminal, screen := os.NewFile(fd, "terminal"), rig.NewLog(t)
	cmd := exec.CommandContext(t.Context(), rig.Moonrise(t), "run")
	cmd.Stdin = terminal
	cmd.Stdout = terminal
	cmd.Stderr = terminal
	cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	err = cmd.Start()
	terminal.Close()
	if err != nil {
		t.Fatal(err)
	}
	go func() {
		_, _ = master.WriteTo(screen) // it ends with EIO, once run has exited
		screen.End("run exited")
	}()
	t.Cleanup(func() {
		if t.Failed() {
			t.Log(screen)
		}
	})
	if screen.Expect("thermostat# |" + sandbox.ErrUnavailable.Error())[0] != "thermostat# " {
		testenv.Skip(t, "%v", sandbox.ErrUnavailable)
	}
	for _, step := range [][2]string{
		{"status", `^sensor +running`},
		{"setprop typed.here 42; echo is-$(getprop typed.here)", "is-42"},
		{"exit", "power: shutdown"},
	} {
		if _, err := master.WriteString(step[0] + "\n"); err != nil {
			t.Fatal(err)
		}
		screen.Expect(step[1])
	}
	if err := cmd.Wait(); err != nil {
		t.Error(err)
	}
}
