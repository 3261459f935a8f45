package scenario_test

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
)

func TestLinksAddressesTheClockAndSyslog(t *testing.T) {
	plant(t, map[string]string{
		"init.rc": `import moonrise:linux
on property:sys.net.online=1 && property:sys.time.synced=1
    start upload
service upload /bin/upload
    disabled
`,
		"gateway_test.lua": `
link("eth0", "up")
uevent { SUBSYSTEM = "block", DEVNAME = "sda1", ID_FS_LABEL = "data" }
expect_prop("sys.net.eth0.link", "up")
expect_file("/dev/disk/by-label/data")
address("eth0", "10.0.0.2/24")
expect_state("upload", "stopped")
sync_clock()
expect_state("upload", "running")
syslog("upload", "hello")
assert(logs("upload"):match("^upload%[%d+%]: hello\n$"))
link("eth0", "gone")
expect_prop("sys.net.eth0.address", nil)
expect_prop("sys.net.online", "0")
press(116)
await("power: shutdown")
`,
	})
	all := results("gateway_test.lua", scenario.Options{})
	if len(all) != 1 {
		t.Fatalf("got %d results, want 1", len(all))
	}
	if all[0].Failure != nil {
		t.Error(strings.Join(all[0].Explain(), "\n"))
	}
}
