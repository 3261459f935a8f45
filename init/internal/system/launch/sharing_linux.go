package launch

import (
	"fmt"
	"math"
	"os"
	"runtime"
	"slices"
	"unsafe"

	"golang.org/x/sys/unix"
)

// Kernel says which ways of sharing are safe on a kernel. The zero value shares
// nothing. docs/architecture.md has the reasoning.
type Kernel struct {
	// ShareMemory is safe from Linux 5.16. Before, a signal that dumps core kills
	// every process that shares the memory.
	ShareMemory bool
	// ShareFiles starts the child on init's own descriptor table, of which it takes a
	// copy in its first step. That needs close_range, from Linux 5.9.
	ShareFiles bool
	// PartialCopy lets such a child copy only the low numbers. Before Linux
	// 6.11 that can mark free numbers of the copy as taken (CVE-2024-45025).
	PartialCopy bool
}

// RunningKernel describes the kernel that the process runs on.
func RunningKernel() Kernel {
	var name unix.Utsname
	_ = unix.Uname(&name) // an empty release counts as an old one
	k := kernelOf(unix.ByteSliceToString(name.Release[:]))
	k.ShareFiles = unix.CloseRange(math.MaxInt32, math.MaxInt32, 0) == nil
	return k
}

// kernelOf trusts no backport: a vendor's release string does not tell of them.
func kernelOf(release string) Kernel {
	version := make([]int, 2)
	_, _ = fmt.Sscanf(release, "%d.%d", &version[0], &version[1]) // what is not read stays 0
	return Kernel{
		ShareMemory: slices.Compare(version, []int{5, 16}) >= 0,
		PartialCopy: slices.Compare(version, []int{6, 11}) >= 0,
	}
}

// sharesMemory reports whether nothing that happens to the child before its exec
// can reach init through a shared address space.
func (l *launcher) sharesMemory() bool {
	proc := l.proc
	switch {
	case !l.setting.ShareMemory:
		return false
	case proc.UID != 0 || proc.GID != 0 || len(proc.Groups) > 0 || proc.Capabilities != nil:
		// A change of credentials clears the dumpable flag of the address space, and
		// nobody with fewer rights than init may have its memory.
		return false
	case proc.Confinement != nil || proc.NoNewPrivileges:
		return false // it has fewer rights than init too
	case proc.OOMScore != nil || proc.OwnMemory || len(proc.Writes) > 0:
		// The kernel keeps an OOM score, and picks OOM victims, by address space. A
		// write may set the score, or move the child to a cpuset or a memory cgroup.
		return false
	case l.setting.Container && proc.Cgroup != "":
		// Anyone may have limited a cgroup above the child's, and the OOM killer spares
		// only the machine's own init when it ends the sharers of a victim.
		return false
	}
	// A paused child is meant for a debugger, whose breakpoints would be init's too.
	return !proc.Pause && !proc.NewPID
}

// canForkWithoutHeap reports whether a child can do without all of init's memory but the
// program's code and the plan. A C library has the kernel write to each thread's
// memory (rseq), and the runtime makes a first call to C as it starts if there is one.
func canForkWithoutHeap() bool { return runtime.NumCgoCall() == 0 }

// forkOnly keeps init's memory out of the next fork, but for the code and the given
// pages. The fork then copies next to no page tables, needs next to no commit under
// strict overcommit, costs init no page faults, and hands none of its data to the
// child. If a call fails, the child has more than it needs, or fails by itself.
func forkOnly(pages [][]byte) {
	// Constants lie just above the code, and data, heap and stacks above them. The
	// kernel passes over the gaps. Each fork does this, for what was mapped since.
	pageMask := uintptr(os.Getpagesize() - 1)
	constant := uintptr(unsafe.Pointer(unsafe.StringData("a constant")))
	start := (constant + pageMask) &^ pageMask
	_, _, _ = unix.RawSyscall(unix.SYS_MADVISE, start, ^pageMask-start, unix.MADV_DONTFORK)
	for _, p := range pages {
		_ = unix.Madvise(p, unix.MADV_DOFORK)
	}
}

// unshareFiles adds the steps with which a CLONE_FILES child takes a table of its own,
// says so, and drops what it does not need. Until its exec it would otherwise
// hold init's sockets open, and the status pipes of other children.
func (l *launcher) unshareFiles(p *plan) {
	if !l.setting.ShareFiles {
		return
	}
	needed := append(append(make([]int, 0, 16), l.sources...), l.scratch...)
	slices.Sort(needed)
	unneeded := uintptr(needed[len(needed)-1] + 1)
	what := purpose{"take its descriptors", ""}
	if l.setting.PartialCopy {
		p.must(what, unix.SYS_CLOSE_RANGE, unneeded, math.MaxUint32, unix.CLOSE_RANGE_UNSHARE)
	} else {
		// An empty range copies the whole table. Containers often forbid unshare itself.
		p.must(what, unix.SYS_CLOSE_RANGE, math.MaxInt32, math.MaxInt32, unix.CLOSE_RANGE_UNSHARE)
		p.must(what, unix.SYS_CLOSE_RANGE, unneeded, math.MaxInt32, 0)
	}
	p.must(what, unix.SYS_WRITE, uintptr(l.status), store[uintptr](p, 0, ownTable), unsafe.Sizeof(statusMessage{}))
	from := 3
	for _, fd := range needed {
		if from < fd {
			p.must(what, unix.SYS_CLOSE_RANGE, uintptr(from), uintptr(fd-1), 0)
		}
		from = max(from, fd+1)
	}
}
