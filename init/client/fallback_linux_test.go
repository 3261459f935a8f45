package client

import (
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

func TestEachFallbackSocketMustBeInits(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	root := t.TempDir()
	for _, dir := range []string{"proc/1/ns", "dev/shm", "tmp"} {
		must(os.MkdirAll(filepath.Join(root, dir), 0o755))
	}
	must(os.Symlink("pid:[7]", root+"/proc/1/ns/pid"))
	control := protocol.FallbackPath(root+"/dev/shm/.moonrise-7.", protocol.SocketPath)
	taken := protocol.FallbackPath(root+"/dev/shm/.moonrise-7.", propwire.SocketPath)
	properties := protocol.FallbackPath(root+"/tmp/.moonrise-7.", propwire.SocketPath)
	must(unix.Mknod(control, unix.S_IFSOCK|0o666, 0))
	must(unix.Mknod(properties, unix.S_IFSOCK|0o666, 0))
	must(unix.Mknod(taken, unix.S_IFSOCK|0o666, 0))
	if os.Chown(taken, os.Getuid()+1, -1) != nil {
		// Without the right to give a file away, a link stands in for another user's socket.
		must(os.Remove(taken))
		must(os.Symlink(control, taken))
	}

	c, err := OpenRoot(root)
	must(err)
	if got := c.socket(propwire.SocketPath); got != properties {
		t.Errorf("the property socket is %s, want %s", got, properties)
	}
	must(os.Rename(taken, control))
	if got := c.socket(protocol.SocketPath); got != root+protocol.SocketPath {
		t.Errorf("after it was replaced, the control socket is %s", got)
	}
}
