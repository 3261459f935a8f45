package builtin

import (
	"errors"
	"syscall"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func TestSymlinkOverWhatExists(t *testing.T) {
	sys := sim.New(nil)
	for _, c := range []struct {
		target, link, leadsTo string
		err                   error
	}{
		{"/proc/self/fd", "/dev/fd", "/proc/self/fd", nil},
		{"/proc/self/fd/", "/dev/fd", "/proc/self/fd", nil},
		{"fd/0", "/dev/stdin", "/proc/self/fd/0", nil},
		{"/dev/kmsg", "/dev/stderr", "/dev/kmsg", nil},
		{"/dev/console", "/dev/stderr", "/dev/kmsg", syscall.EEXIST},
		{"/run/shm", "/dev/shm", "/run/shm", nil},
		{"/tmp", "/dev/shm", "/run/shm", syscall.EEXIST},
		{"/system/etc", "/etc", "/system/etc", nil},
		{"system/etc", "/etc", "/system/etc", nil},
		{"/vendor/etc", "/etc", "/system/etc", syscall.EEXIST},
		{"/dev/zero", "/dev/null", "", syscall.EEXIST},
	} {
		err := symlink(sys, []string{c.target, c.link})
		if got, _ := sys.Readlink(c.link); !errors.Is(err, c.err) || got != c.leadsTo {
			t.Errorf("symlink %s %s gives %q, %v; want %q, %v", c.target, c.link, got, err, c.leadsTo, c.err)
		}
	}
}
