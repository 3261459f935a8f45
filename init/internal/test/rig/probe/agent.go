//go:build linux

package main

import (
	"bufio"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// Agent TTY runs shell commands for the QEMU rig, which sends lines of
// `run ID "command"` and gets back `done ID CODE "stdout" "stderr"`.
func (p probe) Agent(args []string) error {
	if err := p.WaitFile(args); err != nil {
		return err
	}
	tty, err := os.OpenFile(args[0], os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		return err
	}
	raw := unix.Termios{Cflag: unix.B115200 | unix.CS8 | unix.CREAD | unix.CLOCAL}
	raw.Cc[unix.VMIN] = 1
	if err := unix.IoctlSetTermios(int(tty.Fd()), unix.TCSETS, &raw); err != nil {
		return err
	}
	unix.Umask(0o022)
	for requests := bufio.NewReader(tty); ; {
		line, err := requests.ReadString('\n')
		if err != nil {
			return err
		}
		var id int
		var command string
		// A line may have lost its start while the port was closed.
		if _, err := fmt.Sscanf(line, "run %d %q", &id, &command); err == nil {
			go func() {
				code, stdout, stderr := shell(command)
				fmt.Fprintf(tty, "\ndone %d %d %q %q\n", id, code, stdout, stderr)
			}()
		}
	}
}

func shell(command string) (code int, stdout, stderr string) {
	if command == "" { // a ping
		return 0, "", ""
	}
	var out, errOut bytes.Buffer
	cmd := exec.Command("/bin/busybox", "sh", "-c", command)
	cmd.Stdout = &out
	cmd.Stderr = &errOut
	cmd.WaitDelay = 5 * time.Second
	if err := cmd.Run(); cmd.ProcessState == nil {
		return 127, "", err.Error()
	}
	status := cmd.ProcessState.Sys().(syscall.WaitStatus)
	if status.Signaled() {
		return 128 + int(status.Signal()), out.String(), errOut.String()
	}
	return status.ExitStatus(), out.String(), errOut.String()
}
