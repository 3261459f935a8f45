package storage_test

import (
	"syscall"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

func TestOwnersByName(t *testing.T) {
	tell(t, []story{{
		name: "uid and gid", rc: "mount_fstab",
		fstab:   "tmpfs /a tmpfs uid=pi,gid=audio,mode=0750\ntmpfs /b tmpfs uid=7,gid=8\ntmpfs /c tmpfs uid=nosuch",
		files:   map[string]string{"etc/passwd": "pi:x:1001:1001::/:/bin/sh\n", "etc/group": "audio:x:29:\n"},
		failing: map[string]syscall.Errno{"Mount /c": syscall.EINVAL},
		did:     "Mount /a tmpfs tmpfs 0x0 uid=1001,gid=29,mode=0750\nMount /b tmpfs tmpfs 0x0 uid=7,gid=8",
		said:    []string{`fstab:3: warning: cannot use "uid=nosuch"`, "fstab:3: error: cannot mount"},
	}})
}

func TestCheckOfTheRoot(t *testing.T) {
	root := func(name string, code int, did string, said ...string) story {
		return story{
			name: name, rc: "mount ext4 /dev/vda / ro\nmount_fstab", fstab: "/dev/vda / ext4 defaults 0 1",
			disks: map[string]system.Disk{"/dev/vda": holding("ext4", "")},
			exits: map[string]int{"/system/bin/e2fsck": code},
			did:   "Mount / /dev/vda ext4 0x1\nRun /system/bin/e2fsck -y /dev/vda\n" + did, said: said,
		}
	}
	tell(t, []story{
		root("clean", 0, "Mount / ext4 0x20"),
		root("damaged and unchanged", 4, "Mount / ext4 0x20", "cannot repair"),
		root("changed and still damaged", 6, "Mount / ext4 0x21", "cannot repair", "/ stays read-only"),
	})
}
