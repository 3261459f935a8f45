package pid1

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"path"
	"strconv"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// earlyMount is a filesystem that init cannot do without.
type earlyMount struct {
	source string // by default the type
	target string
	types  []string // the first that the kernel has is used
	flags  uintptr
	data   string
	// optional ones are absent from many kernels, so a failure is not reported.
	optional bool
}

// kernelFlags are for the filesystems that hold neither programs nor devices.
const kernelFlags = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC

func procMount() earlyMount {
	return earlyMount{target: "/proc", types: []string{"proc"}, flags: kernelFlags}
}

func devMount(types ...string) earlyMount {
	return earlyMount{target: "/dev", types: types, flags: unix.MS_NOSUID, data: "mode=0755"}
}

// prepareContainer keeps what the container was given, and adds what it lacks of /proc and /dev.
func (p *process) prepareContainer() {
	_ = p.mount(procMount())       // it may lack the privilege
	_ = p.sys.Mkdir("/dev", 0o755) // whatever needs it reports its own error
	// The sockets and the properties need a writable /dev. A mount on an empty one hides nothing.
	entries, err := p.sys.ReadDir("/dev")
	empty := err == nil && len(entries) == 0
	if empty && errors.Is(unix.Access("/dev", unix.W_OK), unix.EROFS) {
		_ = p.mount(devMount("tmpfs"))
	}
	_ = p.completeDev() // its /dev may be read-only
}

// prepare makes the mounts and nodes that everything else assumes.
func (p *process) prepare() (problems []error) {
	if p.sys.Container() {
		p.prepareContainer()
		return nil
	}
	for _, m := range []earlyMount{
		devMount("devtmpfs", "tmpfs"),
		{
			target: "/dev/pts", types: []string{"devpts"}, optional: true,
			flags: unix.MS_NOSUID | unix.MS_NOEXEC, data: "mode=0620,ptmxmode=0666",
		},
		procMount(),
		{target: "/sys", types: []string{"sysfs"}, flags: kernelFlags},
		{target: "/sys/fs/cgroup", types: []string{"cgroup2"}, flags: kernelFlags, optional: true},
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
	parent, _ := p.sys.Stat(path.Dir(m.target))
	if at.ID.Device != 0 && at.ID.Device != parent.ID.Device {
		return nil // it is mounted already
	}
	_ = p.sys.Mkdir(m.target, 0o755) // the mount tells if it is missing
	for _, fstype := range m.types {
		source := cmp.Or(m.source, fstype)
		err = p.sys.Mount(source, m.target, fstype, m.flags, m.data)
		if err == nil {
			made := builtin.FirstMount{Source: source, Target: m.target, Type: fstype, Flags: m.flags, Data: m.data}
			p.mounts = append(p.mounts, made)
			break
		}
	}
	return err
}

// closeInheritedOnExec keeps whatever init was started with from reaching a child.
func (p *process) closeInheritedOnExec() {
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
