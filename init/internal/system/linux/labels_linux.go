package linux

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

const labelAttribute = "security.selinux"

// Label implements [system.Labels].
func (*System) Label(path string) (string, error) {
	var label [1024]byte
	n, err := unix.Lgetxattr(path, labelAttribute, label[:])
	return unix.ByteSliceToString(label[:max(n, 0)]), err
}

// SetLabel implements [system.Labels].
func (*System) SetLabel(path, label string) error {
	value := append([]byte(label), 0)
	return change(path, func(f *heldFile) error {
		// A path through /proc ends at the held file, even if that is a link.
		err := unix.Setxattr(fdPath(f.fd), labelAttribute, value, 0)
		if errors.Is(err, unix.ENOENT) { // there is no /proc
			return unix.Lsetxattr(path, labelAttribute, value, 0)
		}
		return err
	})
}

// OwnLabel implements [system.Labels].
func (s *System) OwnLabel() (string, error) {
	label, err := s.ReadFile("/proc/self/attr/current", 4096)
	return strings.TrimRight(string(label), "\x00\n"), err
}

// PeerLabel implements [system.Labels].
func (*System) PeerLabel(conn system.FD) (string, error) {
	return unix.GetsockoptString(int(conn), unix.SOL_SOCKET, unix.SO_PEERSEC)
}

// AskPolicy implements [system.Labels].
func (*System) AskPolicy(file, question string) (string, error) {
	mode := unix.O_RDWR
	if question == "" {
		mode = unix.O_RDONLY
	}
	fd, err := open(system.SELinuxFS+"/"+file, mode, 0)
	if err != nil {
		return "", err
	}
	defer closeFD(fd)
	if err := writeAll(fd, []byte(question)); err != nil {
		return "", err
	}
	var answer [1024]byte
	n, err := read(fd, answer[:])
	return strings.TrimRight(string(answer[:max(n, 0)]), "\x00\n"), err
}

// withThreadLabel runs work while an attribute of its thread holds a label.
func (s *System) withThreadLabel(attribute, label string, work func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	// Kernels before 3.17 have no /proc/thread-self.
	file := fmt.Sprintf("/proc/self/task/%d/attr/%s", unix.Gettid(), attribute)
	if err := s.Files.WriteFile(file, []byte(label)); err != nil {
		return fmt.Errorf("cannot use the label %s: %w", label, err)
	}
	defer s.Files.WriteFile(file, []byte{0}) //nolint:errcheck // whoever may set it may clear it
	return work()
}

// ExecAs implements [system.Labels].
func (s *System) ExecAs(label, path string, argv []string) error {
	// The next program takes the limit that it finds as the one for its children.
	defer s.lowerFileLimit()()
	defer s.passOnRequests()()
	exec := func() error { return syscall.Exec(path, argv, os.Environ()) }
	if label == "" {
		return exec()
	}
	return s.withThreadLabel("exec", label, exec)
}

// LabelNewFiles implements [system.Labels].
func (s *System) LabelNewFiles(lookup func(path string, fileType uint32) string) {
	s.labelFor.Store(&lookup)
}

// labelled runs create so that a new file at path has its label from the start.
func (s *System) labelled(path string, fileType uint32, create func() error) error {
	kernelFile := strings.HasPrefix(path, "/proc/") || strings.HasPrefix(path, "/sys/")
	if lookup := s.labelFor.Load(); lookup != nil && !kernelFile {
		if label := (*lookup)(path, fileType); label != "" {
			return s.withThreadLabel("fscreate", label, create)
		}
	}
	return create()
}

// Mkdir implements [system.Files], with labels.
func (s *System) Mkdir(path string, mode uint32) error {
	return s.labelled(path, system.TypeDir, func() error { return s.Files.Mkdir(path, mode) })
}

// Mknod implements [system.Files], with labels.
func (s *System) Mknod(path string, mode, major, minor uint32) error {
	return s.labelled(path, mode&system.TypeMask, func() error { return s.Files.Mknod(path, mode, major, minor) })
}

// Symlink implements [system.Files], with labels.
func (s *System) Symlink(target, path string) error {
	return s.labelled(path, system.TypeSymlink, func() error { return s.Files.Symlink(target, path) })
}

// WriteFile implements [system.Files], with labels.
func (s *System) WriteFile(path string, chunks ...[]byte) error {
	return s.labelled(path, system.TypeRegular, func() error { return s.Files.WriteFile(path, chunks...) })
}

// ReplaceFile implements [system.Files], with labels.
func (s *System) ReplaceFile(path string, data []byte) error {
	return s.labelled(path, system.TypeRegular, func() error { return s.Files.ReplaceFile(path, data) })
}

// CopyFile implements [system.Files], with labels.
func (s *System) CopyFile(from, to string) error {
	return s.labelled(to, system.TypeRegular, func() error { return s.Files.CopyFile(from, to) })
}
