package pid1

import (
	"os"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// openLog sends the log to a container's standard output, or to the kernel's
// log and the console.
func (p *process) openLog() {
	if p.sys.Container() {
		p.log.ToStream(&p.streams, nil)
		return
	}
	var printedByKernel func() report.Level
	// Unless told otherwise, the kernel drops all but ten lines in five seconds.
	_ = p.sys.WriteFile("/proc/sys/kernel/printk_devkmsg", []byte("on\n")) // the command line may have locked it
	kmsg, err := os.OpenFile("/dev/kmsg", os.O_WRONLY, 0)
	if err == nil {
		p.log.ToKernel(kmsg)
		printedByKernel = func() report.Level {
			first, _, _ := strings.Cut(system.ReadText(p.sys, "/proc/sys/kernel/printk"), "\t")
			level, _ := strconv.Atoi(first)
			return report.Level(level)
		}
	}
	p.log.ToStream(&console{}, printedByKernel)

	// Nothing reads or writes the standard streams but the Go runtime as it dies,
	// and the kernel's log is where that can still be found.
	if null, err := unix.Open("/dev/null", unix.O_RDWR|unix.O_CLOEXEC, 0); err == nil {
		for fd := range 3 {
			_ = unix.Dup3(null, fd, 0) // the old ones do no harm
		}
		_ = unix.Close(null)
	}
	if kmsg != nil {
		_ = unix.Dup3(int(kmsg.Fd()), 2, 0)
	}
}

// console is opened for each write: a hang-up, as when a shell on it ends, makes
// older descriptors useless, and its driver may load late.
type console struct{}

func (console) Write(p []byte) (int, error) {
	fd, err := unix.Open(system.Console, unix.O_WRONLY|unix.O_NOCTTY|unix.O_CLOEXEC, 0)
	if err != nil {
		return 0, err
	}
	file := os.NewFile(uintptr(fd), system.Console)
	defer file.Close()
	return file.Write(p)
}
