//go:build linux

package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestATerminalIsSaneWhateverTheRunBeforeLeft(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
service spoiler /bin/sh -c "setsid sh /spoil &"
    oneshot
service shell /bin/sh /look
    console /dev/pts/0
    reset_terminal
service second /bin/sh -c "stty -a"
    console /dev/pts/0
    reset_terminal
    oneshot
-- spoil --
trap '' HUP
exec </dev/pts/0 >/dev/pts/0
stty 9600 -icanon -isig -echo -opost intr undef
echo spoilt
exec sleep 1000
-- look --
echo "$TERM $(stty speed) $(stty -a | tr -d '\n') end"
: </dev/tty && echo controlling
stty -echo
echo waiting
exec sleep 1000
`})
	send, screen := openSandboxTerminal(t, s)
	s.Must("start", "spoiler")
	screen.Expect("spoilt")
	send("\x13") // Ctrl-S
	rig.Eventually(t, "the line to stop", func() bool {
		return s.Run("/bin/sh", "-c", "echo | dd oflag=nonblock,noctty of=/dev/pts/0").Code != 0
	})
	s.Must("start", "shell")
	settings := screen.Expect("vt220 9600 .* end")[0]
	for _, want := range []string{"intr = ^C", "isig icanon iexten echo ", "opost -olcuc"} {
		if !strings.Contains(settings, want) || strings.Contains(settings, "-opost") {
			t.Errorf("%q is not in %s", want, settings)
		}
	}
	screen.Expect("controlling")
	screen.Expect("waiting")

	t.Log("a second service leaves the terminal of a running one alone")
	s.Must("start", "second")
	screen.Expect(" -echo ")
}

// openSandboxTerminal makes /dev/pts/0 in a sandbox. It returns a function that types, and what the terminal shows.
func openSandboxTerminal(t *testing.T, s *ns.System) (send func(string), screen *rig.Log) {
	t.Helper()
	pts := fmt.Sprintf("/proc/%d/root/dev/pts/", s.HostPid())
	master, err := os.OpenFile(pts+"ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = master.Close() })
	if err := unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0); err != nil {
		t.Fatal(err)
	}
	// While this is open, the line keeps its state and the master sees no end.
	line, err := os.OpenFile(pts+"0", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	// The sandbox's root may be another user than the test's.
	var owner unix.Stat_t
	if err := unix.Stat(pts, &owner); err != nil {
		t.Fatal(err)
	}
	if err := line.Chown(int(owner.Uid), int(owner.Gid)); err != nil {
		t.Fatal(err)
	}
	screen = rig.NewLog(t)
	t.Cleanup(func() {
		_ = line.Close()
		if t.Failed() {
			t.Log(screen)
		}
	})
	go func() { _, _ = master.WriteTo(screen) }() // it ends when the terminal is closed
	return func(text string) {
		if _, err := master.WriteString(text); err != nil {
			t.Error(err)
		}
	}, screen
}

// checkJobControl stops a program of the shell with Ctrl-Z.
func checkJobControl(send func(string), screen *rig.Log) {
	send("sh -c 'echo is-$((6*7)); exec sleep 1000'\r")
	screen.Expect("is-42")
	send("\x1a")
	screen.Expect("Stopped")
}

func TestAConsoleServiceTakesOverTheTerminalOfAContainersPID1(t *testing.T) {
	t.Parallel()
	// A session's leader gets the first terminal that it opens.
	const asDockerDoes = `echo waiting; until [ -e /dev/pts/0 ] && [ -e /tmp/go ]; do sleep 0.05; done
		exec <>/dev/pts/0 >&0 2>&0; : </dev/tty && exec /moonrise boot`
	s := ns.Boot(t, ns.Config{
		NoWait: true, Show: map[string]string{"/moonrise": rig.Moonrise(t)}, Argv: []string{"/bin/sh", "-c", asDockerDoes},
		Txtar: `
-- init.rc --
import moonrise:linux
service shell sh -i
    console
    setenv PS1 inside>
`})
	s.Log.Wait("waiting")
	send, screen := openSandboxTerminal(t, s)
	s.WriteFile("/tmp/go", "")
	screen.Expect("inside>")
	checkJobControl(send, screen)
}

func TestDebiansGettyAndLoginGiveJobControlAgain(t *testing.T) {
	t.Parallel()
	s := debian.BootSandbox(t, debian.Tree(t, debian.Config{Txtar: `
-- init.rc --
import moonrise:linux
service getty agetty --noclear --keep-baud pts/0
    disabled
    restart_period 0.1
`}))
	send, screen := openSandboxTerminal(t, s.System)
	s.Must("moonrise", "start", "getty")
	for range 2 {
		screen.Expect(" login: ")
		send("root\r")
		screen.Expect("Password: ")
		send("moonrise\r")
		screen.Expect(debian.Prompt)
		checkJobControl(send, screen)
		send("stty raw -echo; kill -9 %1; exec true\r")
	}
}
