package linux

import (
	"maps"
	"testing"

	"golang.org/x/sys/unix"
)

func TestOnlyMountsThatAPathReachesAreVisible(t *testing.T) {
	got := parseVisibleMounts(`20 1 8:1 / / rw - ext4 /dev/a rw
21 20 0:2 / /a rw,noexec - tmpfs covered rw
22 21 0:3 / /a/in rw - tmpfs covered rw
23 21 0:4 / /a rw,nosuid,nodev - tmpfs top rw
24 20 0:5 / /b/in rw - tmpfs covered rw
25 20 0:6 / /b rw - tmpfs top rw
26 25 0:7 / /b/c\040d rw,noexec shared:1 - tmpfs top rw
27 20 0:8 / / rw,nodev - tmpfs unreachable rw
28 27 0:9 / /e rw - tmpfs unreachable rw
`)
	want := map[string]uintptr{"/": 0, "/a": unix.MS_NOSUID | unix.MS_NODEV, "/b": 0, "/b/c d": unix.MS_NOEXEC}
	if !maps.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}
