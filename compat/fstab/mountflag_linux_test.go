package fstab

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestMountFlagsAreTheKernels(t *testing.T) {
	for word, want := range map[string]uintptr{
		"defaults": 0, "rw": 0, "ro": unix.MS_RDONLY, "nosuid": unix.MS_NOSUID, "nodev": unix.MS_NODEV, "noexec": unix.MS_NOEXEC,
		"sync": unix.MS_SYNCHRONOUS, "remount": unix.MS_REMOUNT, "mand": unix.MS_MANDLOCK, "dirsync": unix.MS_DIRSYNC,
		"nosymfollow": unix.MS_NOSYMFOLLOW, "noatime": unix.MS_NOATIME, "nodiratime": unix.MS_NODIRATIME,
		"bind": unix.MS_BIND, "rbind": unix.MS_BIND | unix.MS_REC, "move": unix.MS_MOVE, "rec": unix.MS_REC, "silent": unix.MS_SILENT,
		"unbindable": unix.MS_UNBINDABLE, "private": unix.MS_PRIVATE, "slave": unix.MS_SLAVE, "shared": unix.MS_SHARED,
		"relatime": unix.MS_RELATIME, "iversion": unix.MS_I_VERSION, "strictatime": unix.MS_STRICTATIME, "lazytime": unix.MS_LAZYTIME,
	} {
		if got, ok := MountFlag(word); got != want || !ok {
			t.Errorf("MountFlag(%q) = %#x, %v; want %#x", word, got, ok, want)
		}
	}
	for _, word := range []string{"", "wait", "mode=0755", "ro,nosuid"} {
		if _, ok := MountFlag(word); ok {
			t.Errorf("%q is a mount flag", word)
		}
	}
}
