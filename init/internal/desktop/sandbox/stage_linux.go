package sandbox

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

// unnamed is the host name and domain name of a kernel that has just started.
const unnamed = "(none)"

// Enter returns at once, unless this process is the set-up stage that Start
// began: then it builds the sandbox and becomes its init. Call it first in main.
func Enter() {
	if !isStage() {
		return
	}
	// Mount and cgroup namespaces belong to a thread, so the one that enters
	// them must be the one that calls exec.
	runtime.LockOSThread()
	parent := link{os.NewFile(fdLink, "link")}
	err := setUp(parent)
	_ = parent.send(msgError, []byte(err.Error())) // a parent that is gone needs no reason
	os.Exit(1)
}

// isStage holds only for PID 1 of a namespace whose maker holds the other end
// of its link. A kernel starts init with no such descriptor, and a peer inside
// the namespace would have a process id.
func isStage() bool {
	if len(os.Args) != 1 || os.Args[0] != stageName || os.Getpid() != 1 {
		return false
	}
	kind, err := unix.GetsockoptInt(fdLink, unix.SOL_SOCKET, unix.SO_TYPE)
	if err != nil || kind != unix.SOCK_SEQPACKET {
		return false
	}
	peer, err := unix.GetsockoptUcred(fdLink, unix.SOL_SOCKET, unix.SO_PEERCRED)
	return err == nil && peer.Pid == 0
}

// setUp returns only if it fails.
func setUp(parent link) error {
	kind, body, passed, err := parent.receive()
	var p plan
	if err != nil || kind != msgPlan || json.Unmarshal(body, &p) != nil {
		return errors.New("cannot read the sandbox's instructions")
	}
	unix.Umask(0)
	// Some systems hand out a user namespace and then deny everything in it.
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		return fmt.Errorf("cannot mount in the sandbox (%w): %w", err, ErrUnavailable)
	}
	// Until becomeRoot the stage is still its caller, and can reach the caller's folders.
	host, err := cloneHostMounts(p, passed)
	if err != nil {
		return err
	}
	if err := becomeRoot(p, parent); err != nil {
		return fmt.Errorf("cannot become the sandbox's root: %w", err)
	}
	if err := buildRoot(p, host, parent); err != nil {
		return err
	}
	if err := lockMounts(); err != nil {
		return fmt.Errorf("cannot lock the sandbox's mounts: %w", err)
	}
	// The caller's keys, names, limits and stray descriptors are not the sandbox's.
	_, _ = unix.KeyctlInt(unix.KEYCTL_JOIN_SESSION_KEYRING, 0, 0, 0, 0) // a kernel may have no keyrings
	if err := cmp.Or(
		unix.Sethostname([]byte(unnamed)),
		unix.Setdomainname([]byte(unnamed)),
		resetLimits(),
		unix.CloseRange(fdLink, ^uint(0)>>1, unix.CLOSE_RANGE_CLOEXEC),
		dropInheritable(),
	); err != nil {
		return fmt.Errorf("cannot finish the sandbox: %w", err)
	}
	unix.Umask(0o022)
	err = syscall.Exec(p.Path, p.Argv, p.Env)
	if err == unix.ENOENT && exists(p.Path) {
		return fmt.Errorf("cannot start %s: it is dynamically linked and the root lacks its loader; "+
			"build it with CGO_ENABLED=0", p.Path)
	}
	return fmt.Errorf("cannot start %s: %w", p.Path, err)
}

func becomeRoot(p plan, parent link) error {
	if p.ManyIDs {
		if err := syscall.Setgroups(nil); err != nil {
			return err
		}
	}
	if err := cmp.Or(syscall.Setresgid(0, 0, 0), syscall.Setresuid(0, 0, 0)); err != nil {
		return err
	}
	// A change of ids clears the death signal, so it is set only now, and the
	// parent may have died before.
	if err := unix.Prctl(unix.PR_SET_PDEATHSIG, uintptr(unix.SIGKILL), 0, 0, 0); err != nil {
		return err
	}
	hangUp := []unix.PollFd{{Fd: int32(parent.Fd())}}
	if n, _ := unix.Poll(hangUp, 0); n > 0 {
		return errors.New("its parent is gone")
	}
	return nil
}

// dropInheritable undoes the ambient capabilities that the stage started with,
// so that the init begins as it would under a kernel.
func dropInheritable() error {
	header := unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}
	var sets [2]unix.CapUserData
	if err := unix.Capget(&header, &sets[0]); err != nil {
		return err
	}
	sets[0].Inheritable, sets[1].Inheritable = 0, 0
	return unix.Capset(&header, &sets[0])
}
