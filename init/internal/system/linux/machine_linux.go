package linux

import (
	"cmp"
	"errors"
	"path"
	"slices"
	"strings"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Container implements [system.Machine].
func (s *System) Container() bool { return s.container }

// CgroupRoot implements [system.Machine].
func (s *System) CgroupRoot() string {
	const mount = "/sys/fs/cgroup"
	var fs unix.Statfs_t
	if unix.Statfs(mount, &fs) != nil || fs.Type != unix.CGROUP2_SUPER_MAGIC {
		return ""
	}
	for line := range strings.Lines(system.ReadText(s, "/proc/self/cgroup")) {
		if own, ok := strings.CutPrefix(strings.TrimSpace(line), "0::"); ok {
			if dir := path.Join(mount, own); strings.HasPrefix(dir, mount) && unix.Access(dir, unix.W_OK) == nil {
				return dir
			}
		}
	}
	return ""
}

// Mount implements [system.Machine].
func (*System) Mount(source, target, fstype string, flags uintptr, data string) error {
	return mountChecked(source, target, fstype, flags, data)
}

// Unmount implements [system.Machine].
func (*System) Unmount(target string, flags int) error {
	return system.ErrnoHints{
		unix.EINVAL: "nothing is mounted there",
		unix.EBUSY:  "a program still uses it, or something is mounted inside it",
	}.Explain(unmountChecked(target, flags))
}

func explainName(err error) error {
	if errors.Is(err, unix.EINVAL) {
		return system.ErrLongName
	}
	return err
}

// SetHostname implements [system.Machine].
func (*System) SetHostname(name string) error { return explainName(unix.Sethostname([]byte(name))) }

// SetDomainname implements [system.Machine].
func (*System) SetDomainname(name string) error { return explainName(unix.Setdomainname([]byte(name))) }

// InterfaceUp implements [system.Machine].
func (*System) InterfaceUp(name string) error {
	return system.ErrnoHints{
		unix.ENODEV:        "no network interface has that name; load its driver first",
		unix.ENOENT:        "its driver cannot find its firmware; the kernel's log names the file",
		unix.EADDRNOTAVAIL: "it has no valid MAC address; set one first",
		unix.EAFNOSUPPORT:  "this kernel has no IPv4; build it with CONFIG_INET",
	}.Explain(interfaceUp(name))
}

func interfaceUp(name string) error {
	request, err := unix.NewIfreq(name)
	if err != nil {
		return system.Reworded(err, "the name is longer than the kernel's limit of 15 bytes")
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, request); err != nil {
		return err
	}
	request.SetUint16(request.Uint16() | unix.IFF_UP)
	return unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request)
}

func asError(errno unix.Errno) error {
	if errno == 0 {
		return nil
	}
	return errno
}

// SetTimezone implements [system.Machine].
func (*System) SetTimezone(minutesWest int) error {
	zone := [2]int32{int32(minutesWest)}
	_, _, errno := unix.Syscall(unix.SYS_SETTIMEOFDAY, 0, uintptr(unsafe.Pointer(&zone)), 0)
	return asError(errno)
}

// SetKey implements [system.Machine].
func (*System) SetKey(table, index uint8, value uint16) error {
	const setKeymapEntry = 0x4B47 // KDSKBENT
	fd, err := openNow("/dev/tty0", unix.O_RDWR)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	entry := struct {
		table, index uint8
		value        uint16
	}{table, index, value}
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(fd), setKeymapEntry, uintptr(unsafe.Pointer(&entry)))
	return asError(errno)
}

// raiseFileLimit gives init room for the descriptors of thousands of services,
// and keeps the limit that it was started with for its children.
func (s *System) raiseFileLimit() {
	// The Go runtime has raised the limit and tells nobody what it was, but puts
	// it back for an exec, even for one that fails.
	_ = syscall.Exec("", nil, nil)
	var given unix.Rlimit
	if unix.Getrlimit(unix.RLIMIT_NOFILE, &given) != nil {
		return
	}
	s.limits = []system.Limit{{Resource: unix.RLIMIT_NOFILE, Soft: given.Cur, Hard: given.Max}}
	wanted := max(given.Max, 1<<16)
	if err := unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: wanted, Max: wanted}); err != nil {
		_ = unix.Setrlimit(unix.RLIMIT_NOFILE, &unix.Rlimit{Cur: given.Max, Max: given.Max})
	}
}

// SetLimit implements [system.Machine]. A limit that could starve or kill init
// is not applied to init itself.
func (s *System) SetLimit(l system.Limit) error {
	own := unix.Rlimit{Cur: l.Soft, Max: l.Hard}
	switch l.Resource {
	case unix.RLIMIT_CPU, unix.RLIMIT_FSIZE, unix.RLIMIT_DATA, unix.RLIMIT_STACK,
		unix.RLIMIT_NPROC, unix.RLIMIT_NOFILE, unix.RLIMIT_AS:
		if err := unix.Getrlimit(l.Resource, &own); err != nil {
			return err
		}
		// If init may not raise its own limit, neither may a child.
		own.Max = max(own.Max, l.Hard)
	}
	if err := unix.Setrlimit(l.Resource, &own); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	sameResource := func(old system.Limit) bool { return old.Resource == l.Resource }
	s.limits = append(slices.DeleteFunc(slices.Clone(s.limits), sameResource), l)
	return nil
}

// ChildLimits implements [system.Machine].
func (s *System) ChildLimits() []system.Limit {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.limits
}

// Chdir implements [system.Machine].
func (*System) Chdir(path string) error { return withFixedPath(path, unix.Chdir) }

// Chroot implements [system.Machine].
func (*System) Chroot(path string) error {
	if err := withFixedPath(path, unix.Chroot); err != nil {
		return err
	}
	return unix.Chdir("/")
}

// Sync implements [system.Machine]. In a container it would flush the host's
// disks, which are the host's business.
func (s *System) Sync() {
	if !s.container {
		unix.Sync()
	}
}

// Reboot restarts the machine or powers it off, and returns only if it cannot.
func (s *System) Reboot(p system.Power) error {
	switch {
	case s.container:
		return errors.New("a container cannot reboot or power off the machine")
	case p == system.Power{Reason: system.Halt}:
		halt := uint32(unix.LINUX_REBOOT_CMD_HALT) // too large for a constant int of 32 bits
		return unix.Reboot(int(halt))
	case !p.Reboot:
		return unix.Reboot(unix.LINUX_REBOOT_CMD_POWER_OFF)
	case p.Reason == "":
		return unix.Reboot(unix.LINUX_REBOOT_CMD_RESTART)
	}
	target := append([]byte(p.Reason), 0)
	_, _, errno := unix.Syscall6(unix.SYS_REBOOT, unix.LINUX_REBOOT_MAGIC1, unix.LINUX_REBOOT_MAGIC2,
		unix.LINUX_REBOOT_CMD_RESTART2, uintptr(unsafe.Pointer(&target[0])), 0, 0)
	return cmp.Or(unix.Reboot(unix.LINUX_REBOOT_CMD_RESTART), asError(errno))
}
