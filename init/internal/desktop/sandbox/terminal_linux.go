package sandbox

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"golang.org/x/sys/unix"
)

const (
	ctrlC     = 0x03
	escapeKey = 0x1d // Ctrl-], three times in a row
)

// terminalSetup is how the caller's terminal is set, for the sandbox's to match.
type terminalSetup struct {
	Modes unix.Termios
	Size  unix.Winsize
}

// terminal is the caller's terminal, and once attached the sandbox's.
type terminal struct {
	host   *os.File
	setup  terminalSetup
	master *os.File
	// slave is held so that the relay outlasts a moment when nothing inside has the console open.
	slave   *os.File
	resized chan os.Signal
}

// terminalOf returns the modes of a stream that is a terminal.
func terminalOf(stream any) (*unix.Termios, bool) {
	f, ok := stream.(*os.File)
	if !ok {
		return nil, false
	}
	var modes *unix.Termios
	err := control(f, func(fd int) (err error) {
		modes, err = unix.IoctlGetTermios(fd, unix.TCGETS)
		return err
	})
	return modes, err == nil
}

// control uses a file's descriptor without making it blocking, as Fd would.
func control(f *os.File, use func(fd int) error) error {
	raw, err := f.SyscallConn()
	if err != nil {
		return err
	}
	if closed := raw.Control(func(fd uintptr) { err = use(int(fd)) }); closed != nil {
		return closed
	}
	return err
}

// findTerminal returns nil unless both streams are a terminal that this
// process may read: a background job would be stopped for trying.
func findTerminal(in io.Reader, out io.Writer) *terminal {
	modes, inOK := terminalOf(in)
	if _, outOK := terminalOf(out); !inOK || !outOK {
		return nil
	}
	t := &terminal{host: in.(*os.File), setup: terminalSetup{Modes: *modes}}
	if group := foreground(t.host); group != 0 && group != unix.Getpgrp() {
		return nil
	}
	t.setup.Size = t.size()
	return t
}

// foreground returns a terminal's foreground process group, or 0.
func foreground(f *os.File) int {
	var group uint32
	_ = control(f, func(fd int) (err error) {
		group, err = unix.IoctlGetUint32(fd, unix.TIOCGPGRP)
		return err
	})
	return int(group)
}

func (t *terminal) size() (size unix.Winsize) {
	_ = control(t.host, func(fd int) error {
		got, err := unix.IoctlGetWinsize(fd, unix.TIOCGWINSZ)
		size = *got // zero, meaning unknown, on an error
		return err
	})
	return size
}

func (t *terminal) setModes(modes unix.Termios) error {
	return control(t.host, func(fd int) error { return unix.IoctlSetTermios(fd, unix.TCSETSW, &modes) })
}

// attach makes the caller's terminal raw, and passes on its keys and size.
func (t *terminal) attach(master, slave int, box *Box) error {
	t.master, t.slave = os.NewFile(uintptr(master), "console"), os.NewFile(uintptr(slave), "console")
	t.resized = make(chan os.Signal, 1)
	raw := t.setup.Modes
	raw.Iflag &^= unix.IGNBRK | unix.BRKINT | unix.PARMRK | unix.ISTRIP
	raw.Iflag &^= unix.INLCR | unix.IGNCR | unix.ICRNL | unix.IXON
	raw.Oflag &^= unix.OPOST
	raw.Lflag &^= unix.ECHO | unix.ECHONL | unix.ICANON | unix.ISIG | unix.IEXTEN
	raw.Cc[unix.VMIN], raw.Cc[unix.VTIME] = 1, 0
	if err := t.setModes(raw); err != nil {
		return fmt.Errorf("cannot set up the terminal: %w", err)
	}
	signal.Notify(t.resized, syscall.SIGWINCH)
	go func() {
		for range t.resized {
			size := t.size()
			_ = control(t.master, func(fd int) error { return unix.IoctlSetWinsize(fd, unix.TIOCSWINSZ, &size) })
		}
	}()
	go t.forwardKeys(box)
	return nil
}

// forwardKeys keeps two ways out, since a raw terminal raises no signals.
func (t *terminal) forwardKeys(box *Box) {
	buf := make([]byte, 4096)
	escapes := 0
	for {
		n, err := t.host.Read(buf)
		if err != nil {
			return
		}
		for _, key := range buf[:n] {
			escapes++
			if key != escapeKey {
				escapes = 0
			}
			if escapes == 3 {
				escapes = 0
				box.interrupt()
			}
		}
		if bytes.IndexByte(buf[:n], ctrlC) >= 0 && foreground(t.master) == 0 {
			box.interrupt() // no service holds the console, so nothing else would hear it
		}
		if _, err := t.master.Write(buf[:n]); err != nil {
			return
		}
	}
}

func (t *terminal) detach() {
	if t.master == nil {
		return
	}
	signal.Stop(t.resized)
	close(t.resized)
	t.master.Close()
	_ = t.setModes(t.setup.Modes) // fails only if the terminal is gone
}

// openConsole runs in the stage. It makes a new terminal /dev/console and the
// standard streams, though not the controlling terminal, which is left for a
// console service to take.
func openConsole(setup *terminalSetup, parent link) error {
	master, err := unix.Open("/dev/pts/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(master)
	if err := unix.IoctlSetPointerInt(master, unix.TIOCSPTLCK, 0); err != nil {
		return err
	}
	const name = "/dev/pts/0" // the first of a new devpts
	console, err := unix.Open(name, unix.O_RDWR|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	if err != nil {
		return err
	}
	return cmp.Or(
		unix.IoctlSetTermios(console, unix.TCSETS, &setup.Modes),
		unix.IoctlSetWinsize(console, unix.TIOCSWINSZ, &setup.Size),
		os.WriteFile("/dev/console", nil, 0o600),
		unix.Mount(name, "/dev/console", "", unix.MS_BIND, ""),
		unix.Dup3(console, 0, 0), unix.Dup3(console, 1, 0), unix.Dup3(console, 2, 0),
		parent.send(msgTerminal, nil, master, console),
	)
}
