package launch

import (
	"maps"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	inertFlags = unix.MS_NOSUID | unix.MS_NODEV | unix.MS_NOEXEC
	// outerDev is where a private /dev has init's own, with devices switched off. A bind of
	// /dev/log itself would be dead as soon as a syslog daemon made the socket again.
	outerDev = "/dev/.outer/dev"
)

// confine adds the steps that build the child's view. It uses only mount(2), which every kernel
// has. A bind copies the flags of its source, so nothing becomes read-only until all binds are made.
func (p *plan) confine(proc *system.Process, view *View) {
	if view == nil {
		return
	}
	p.try(unix.SYS_UMASK, 0)
	for _, r := range view.regions() {
		_, isMount := view.Mounts[r.path]
		switch {
		case r.replaced() && r.IsDir:
			p.replaceFolder(view, r)
		case r.replaced():
			what := purpose{"hide", r.path}
			p.bind(what, "/dev/null", r.path, 0)
			p.remountReadOnly(what, r.path, view.flagsAt("/dev/null")|inertFlags)
		case !isMount && !r.parent.replaced():
			p.bind(purpose{"confine", r.path}, r.path, r.path, unix.MS_REC)
		}
	}
	for _, target := range view.ReadOnlyMounts(view.Mounts) {
		p.protect(proc, view, target)
	}
	p.must(purpose{"change to the directory", "/"}, unix.SYS_CHDIR, p.text("/"))
}

// protect makes one mount read-only.
func (p *plan) protect(proc *system.Process, view *View, target string) {
	flags := view.flagsAt(target)
	first := len(p.steps)
	fresh := freshMount(proc, target)
	if fresh != "" {
		flags |= inertFlags
	}
	p.remountReadOnly(purpose{"make read-only the mount on", target}, target, flags)
	if _, named := view.Places[target]; fresh != "" && fresh != target && !named {
		// If the new /proc or /sys could be mounted, it covers this mount.
		for i := first; i < len(p.steps); i++ {
			p.steps[i].index = 0
		}
	}
}

// freshMount returns /proc or /sys, if the child mounts a new one and target lies in it.
func freshMount(proc *system.Process, target string) string {
	switch {
	case proc.NewPID && system.Within(target, "/proc"):
		return "/proc"
	case proc.NetNamespace != "" && system.Within(target, "/sys"):
		return "/sys"
	}
	return ""
}

func (p *plan) bind(what purpose, source, target string, flags uintptr) {
	p.must(what, unix.SYS_MOUNT, p.text(source), p.text(target), 0, unix.MS_BIND|flags, 0)
}

// remountReadOnly changes only the child's own mount. That also becomes private, since
// what init mounts below it later would arrive writable.
func (p *plan) remountReadOnly(what purpose, target string, flags uintptr) {
	name := p.text(target)
	p.must(what, unix.SYS_MOUNT, 0, name, 0, unix.MS_PRIVATE, 0)
	p.must(what, unix.SYS_MOUNT, 0, name, 0, unix.MS_REMOUNT|unix.MS_BIND|unix.MS_RDONLY|flags, 0)
}

// replaceFolder mounts a tmpfs on a folder, and brings in the regions that lie in it. The
// child first enters the folder, so that relative paths still reach what the tmpfs covers.
func (p *plan) replaceFolder(view *View, r *region) {
	what := purpose{"make a private", r.path}
	flags := uintptr(unix.MS_NOSUID | unix.MS_NODEV)
	options := "mode=1777"
	readOnly := true
	switch {
	case r.Access == system.PathHidden:
		what = purpose{"hide", r.path}
		options = "mode=0111"
	case r.Private == PrivateDevices:
		flags = unix.MS_NOSUID | unix.MS_NOEXEC
		options = "mode=0755"
	default:
		readOnly = r.Access == system.PathReadOnly
	}
	if len(r.children) > 0 || r.path == "/dev" {
		p.must(what, unix.SYS_CHDIR, p.text(r.path))
	}
	p.must(what, unix.SYS_MOUNT, p.text("tmpfs"), p.text(r.path), p.text("tmpfs"), flags, p.text(options))
	for _, child := range r.children {
		p.bringIn(r, child)
	}
	if r.path == "/dev" {
		p.linkDevices(view)
	}
	if readOnly {
		p.remountReadOnly(what, r.path, flags)
	}
}

// bringIn makes a mount point for a region inside a replaced folder, and binds the real file there.
func (p *plan) bringIn(folder, r *region) {
	relative := strings.TrimPrefix(r.path, folder.path+"/")
	at := folder.path
	for part := range strings.SplitSeq(relative, "/") {
		at = path.Join(at, part)
		if at != r.path || r.IsDir {
			p.tryMkdir(at, 0o755)
		} else {
			p.try(unix.SYS_MKNODAT, currentDir(), p.text(at), unix.S_IFREG, 0)
		}
	}
	if !r.replaced() {
		p.bind(purpose{"give it", r.path}, relative, r.path, unix.MS_REC)
	}
}

// linkDevices adds what a new /dev needs and a bind cannot give. Each step yields to a file that is there.
func (p *plan) linkDevices(view *View) {
	link := func(target, name string) { p.try(unix.SYS_SYMLINKAT, p.text(target), currentDir(), p.text(name)) }
	link("/proc/self/fd", "/dev/fd")
	link("/proc/self/fd/0", "/dev/stdin")
	link("/proc/self/fd/1", "/dev/stdout")
	link("/proc/self/fd/2", "/dev/stderr")
	// The kernel looks for pts beside ptmx, on the same mount. A user namespace can only link.
	p.try(unix.SYS_MKNODAT, currentDir(), p.text("/dev/ptmx"), unix.S_IFCHR|0o666, uintptr(unix.Mkdev(5, 2)))
	link("pts/ptmx", "/dev/ptmx")
	switch {
	case view.Places["/dev/log"].Access == system.PathHidden:
	case view.LogTarget != "":
		link(view.LogTarget, "/dev/log")
	default:
		p.bindOuterDev(view)
		link(outerDev+"/log", "/dev/log")
	}
}

// bindOuterDev puts the covered /dev, which is the current folder, at outerDev. A user namespace
// may be unable to part a mount from those below it, so all come along and are made harmless first.
func (p *plan) bindOuterDev(view *View) {
	what := purpose{"give it", "/dev/log"}
	outer := func(name string) string { return path.Dir(outerDev) + name }
	p.tryMkdir(path.Dir(outerDev), 0o111)
	p.tryMkdir(outerDev, 0o111)
	p.bind(what, ".", outerDev, unix.MS_REC)
	p.must(what, unix.SYS_UMOUNT2, p.text(outerDev), unix.MNT_DETACH) // the copy of the new /dev is on top
	p.remountReadOnly(what, outerDev, view.flagsAt("/dev")|inertFlags)
	below := slices.DeleteFunc(slices.Sorted(maps.Keys(view.Mounts)), func(target string) bool {
		return !strings.HasPrefix(target, "/dev/")
	})
	for _, target := range below {
		p.remountReadOnly(what, outer(target), view.Mounts[target]|inertFlags)
	}
	for _, target := range below {
		p.try(unix.SYS_UMOUNT2, p.text(outer(target)), unix.MNT_DETACH)
	}
	for name, place := range view.Places {
		if place.Access != system.PathHidden || !strings.HasPrefix(name, "/dev/") {
			continue
		}
		// These fail if the path has gone with its mount.
		if place.IsDir {
			p.try(unix.SYS_MOUNT, p.text("tmpfs"), p.text(outer(name)), p.text("tmpfs"), unix.MS_RDONLY, 0)
		} else {
			p.try(unix.SYS_MOUNT, p.text("/dev/null"), p.text(outer(name)), 0, unix.MS_BIND, 0)
		}
	}
}

// tryMkdir may fail: the folder may be there, and otherwise the mount on it fails.
func (p *plan) tryMkdir(name string, mode uintptr) {
	p.try(unix.SYS_MKDIRAT, currentDir(), p.text(name), mode)
}

func currentDir() uintptr {
	fd := unix.AT_FDCWD
	return uintptr(fd)
}

// dropDeviceRights keeps root from making a node of its own, unless the service lists its capabilities.
func (p *plan) dropDeviceRights(proc *system.Process) {
	if proc.Confinement == nil || !proc.Confinement.PrivateDevices || proc.Capabilities != nil {
		return
	}
	for _, c := range [...]uintptr{unix.CAP_MKNOD, unix.CAP_SYS_RAWIO} {
		p.must(purpose{"give up its rights to devices", ""}, unix.SYS_PRCTL, unix.PR_CAPBSET_DROP, c)
	}
}

// surroundings come after the credentials, so that the child enters no folder that its user could not.
func (p *plan) surroundings(proc *system.Process) {
	umask := uintptr(0o077)
	if proc.Umask != nil {
		umask = uintptr(*proc.Umask)
	}
	p.try(unix.SYS_UMASK, umask)
	if dir := proc.Directory; dir.Optional {
		p.try(unix.SYS_CHDIR, p.text(dir.Path))
	} else if dir.Path != "" {
		p.must(purpose{"change to the directory", dir.Path}, unix.SYS_CHDIR, p.text(dir.Path))
	}
	if proc.NoNewPrivileges {
		p.must(purpose{"give up new privileges", ""}, unix.SYS_PRCTL, unix.PR_SET_NO_NEW_PRIVS, 1)
	}
}
