package pid1

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"os"
	"path"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// earlyMount is a filesystem that init cannot do without.
type earlyMount struct {
	source string // by default the type
	target string
	types  []string // the first that the kernel has is used
	flags  uintptr
	data   string
	// optional ones are absent from many kernels, which is nobody's fault.
	optional bool
}

// prepare makes the mounts and nodes that everything else assumes. A container
// keeps what it was given, and gets only what it lacks of /proc and /dev.
func (p *process) prepare() (problems []error) {
	const inert = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC
	proc := earlyMount{target: "/proc", types: []string{"proc"}, flags: inert}
	if p.sys.Container() {
		_ = p.mount(proc)              // it may lack the privilege
		_ = p.sys.Mkdir("/dev", 0o755) // what needs it says so
		// The sockets and the properties need a place, and an empty folder has nothing to hide.
		if given, err := p.sys.ReadDir("/dev"); err == nil && len(given) == 0 && errors.Is(unix.Access("/dev", unix.W_OK), unix.EROFS) {
			_ = p.mount(earlyMount{target: "/dev", types: []string{"tmpfs"}, flags: unix.MS_NOSUID, data: "mode=0755"})
		}
		_ = p.completeDev() // its /dev may be read-only
		return nil
	}
	for _, m := range []earlyMount{
		{target: "/dev", types: []string{"devtmpfs", "tmpfs"}, flags: unix.MS_NOSUID, data: "mode=0755"},
		{target: "/dev/pts", types: []string{"devpts"}, flags: unix.MS_NOSUID | unix.MS_NOEXEC, data: "mode=0620,ptmxmode=0666", optional: true},
		proc,
		{target: "/sys", types: []string{"sysfs"}, flags: inert},
		{target: "/sys/fs/cgroup", types: []string{"cgroup2"}, flags: inert, optional: true},
	} {
		if err := p.mount(m); err != nil && !m.optional {
			problems = append(problems, fmt.Errorf("cannot mount %s: %w", m.target, err))
		}
	}
	// An initramfs whose archive has no "." is as open as /tmp, and any user could add an /init.lua.
	if root, _ := p.sys.Stat("/"); root.Mode&0o7777 == 0o1777 {
		_ = unix.Chmod("/", 0o755) // a read-only root needs no protection
	}
	// A /dev on tmpfs starts empty.
	for _, n := range system.DevNodes() {
		if err := p.sys.Mknod(n.Path, system.TypeChar|n.Mode, n.Major, n.Minor); failedToMake(err) {
			problems = append(problems, fmt.Errorf("cannot make %s: %w", n.Path, err))
		}
	}
	return append(problems, p.completeDev()...)
}

func failedToMake(err error) bool {
	return err != nil && !errors.Is(err, unix.EEXIST) && !errors.Is(err, unix.EROFS)
}

// completeDev adds what programs expect in /dev and no kernel puts there.
func (p *process) completeDev() (problems []error) {
	for _, link := range system.DevLinks() {
		if err := p.sys.Symlink(link.Target, link.Path); failedToMake(err) {
			problems = append(problems, fmt.Errorf("cannot make %s: %w", link.Path, err))
		}
	}
	if err := p.sys.Mkdir(system.SharedMemory, 0o1777); failedToMake(err) {
		problems = append(problems, fmt.Errorf("cannot make %s: %w", system.SharedMemory, err))
	}
	// Any user may write there, and must not be able to fill /dev, where the properties are.
	if entries, err := p.sys.ReadDir(system.SharedMemory); err == nil && len(entries) == 0 {
		shm := earlyMount{
			source: system.SharedMemorySource, target: system.SharedMemory,
			types: []string{"tmpfs"}, flags: unix.MS_NOSUID | unix.MS_NODEV,
		}
		_ = p.mount(shm) // without tmpfs or the privilege, the folder serves
	}
	return problems
}

func (p *process) mount(m earlyMount) (err error) {
	at, _ := p.sys.Stat(m.target)
	if above, _ := p.sys.Stat(path.Dir(m.target)); at.ID.Device != 0 && at.ID.Device != above.ID.Device {
		return nil // it is mounted already
	}
	_ = p.sys.Mkdir(m.target, 0o755) // the mount tells if it is missing
	for _, fstype := range m.types {
		err = p.sys.Mount(cmp.Or(m.source, fstype), m.target, fstype, m.flags, m.data)
		if err == nil {
			break
		}
	}
	return err
}

// openLog sends the log to a container's standard output, or to the kernel's
// log and the console.
func (p *process) openLog() {
	if p.sys.Container() {
		p.log.ToStream(os.Stdout, nil)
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

// sealDescriptors keeps whatever init was started with from reaching a child.
func (p *process) sealDescriptors() {
	if unix.CloseRange(3, math.MaxInt32, unix.CLOSE_RANGE_CLOEXEC) == nil {
		return
	}
	entries, _ := p.sys.ReadDir("/proc/self/fd") // before Linux 5.11
	for _, e := range entries {
		if fd, _ := strconv.Atoi(e.Name); fd > 2 {
			unix.CloseOnExec(fd)
		}
	}
}
