//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestAContainerMountsWhatNeedsNoDisk(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
on fs
    mount_all
    swapon_all
    restorecon_recursive /nowhere
on nonencrypted
    exec -- /probe write /tmp/scratch/file written
-- etc/fstab --
/dev/block/by-name/data  /data         ext4   noatime  wait,check,formattable
tmpfs                    /tmp/scratch  tmpfs  size=1m
/dev/zram0               none          swap   defaults zramsize=50%
`})
	s.Log.Wait(`/etc/fstab:1: warning: .* this container was not given the disk`)
	s.Log.Wait(`/etc/fstab:3: warning: .* swap belongs to the machine`)
	s.WaitFile("/tmp/scratch/file", "written")
	if mounts := s.Must("/probe", "cat", "/proc/1/mounts"); !strings.Contains(mounts, " /tmp/scratch tmpfs ") {
		t.Errorf("the tmpfs is not mounted:\n%s", mounts)
	}
	if log := s.Log.String(); strings.Contains(log, "error") || strings.Contains(log, "restorecon") {
		t.Errorf("the log has a complaint:\n%s", log)
	}
	s.Shutdown()
}
