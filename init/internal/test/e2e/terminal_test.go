//go:build linux

package e2e

import (
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestATerminalIsSaneWhateverTheRunBeforeLeft(t *testing.T) {
	if !ns.Inside(t, ns.Config{Txtar: `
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
`}) {
		return
	}
	master, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer master.Close()
	if err := unix.IoctlSetPointerInt(int(master.Fd()), unix.TIOCSPTLCK, 0); err != nil {
		t.Fatal(err)
	}
	// While this is open, the line keeps its state and the master sees no end.
	line, err := os.OpenFile("/dev/pts/0", os.O_RDWR|syscall.O_NOCTTY, 0)
	if err != nil {
		t.Fatal(err)
	}
	defer line.Close()
	screen := rig.NewLog(t)
	go func() { _, _ = master.WriteTo(screen) }() // it ends when the terminal is closed
	start := func(name string) {
		if out, err := exec.Command("/sbin/start", name).CombinedOutput(); err != nil {
			t.Fatalf("%v: %s", err, out)
		}
	}

	start("spoiler")
	screen.Expect("spoilt")
	if _, err := master.WriteString("\x13"); err != nil { // Ctrl-S
		t.Fatal(err)
	}
	rig.Eventually(t, "the line to stop", func() bool {
		ready, _ := unix.Poll([]unix.PollFd{{Fd: int32(line.Fd()), Events: unix.POLLOUT}}, 0)
		return ready == 0
	})
	start("shell")
	settings := screen.Expect("vt220 9600 .* end")[0]
	for _, want := range []string{"intr = ^C", "isig icanon iexten echo ", "opost -olcuc"} {
		if !strings.Contains(settings, want) || strings.Contains(settings, "-opost") {
			t.Errorf("%q is not in %s", want, settings)
		}
	}
	screen.Expect("controlling")
	screen.Expect("waiting")

	t.Log("a second service leaves the terminal of a running one alone")
	start("second")
	screen.Expect(" -echo ")
}
