//go:build linux && vm

package vm

import (
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"os"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// The EEPROM is the kernel's at24 driver on its stub of an I2C bus.
const eepromAndServer = `
-- init.rc --
on early-init
    exec /bin/sh /factory.sh
on fs
    mkdir /data
    mount ext4 /dev/vda /data wait
    ifup lo
-- factory.sh --
modprobe i2c-stub chip_addr=0x50
modprobe at24
echo 24c02 0x50 > /sys/bus/i2c/devices/i2c-0/new_device
dd if=/record of=/sys/bus/i2c/devices/0-0050/eeprom bs=1 seek=64
-- www/index.html --
first
-- www/status.html --
second
-- etc/moonrise/churn.lua --
on("churn", function()
  task(function()
    for n = 1, 1e9 do setprop("persist.web.index", "page" .. n) sleep(0.002) end
  end)
  task(function()
    for n = 1, 1e9 do
      assert(fs.write("/data/large", ("%07d\n"):format(n):rep(2 ^ 15)))
      log.warn("saved", n, "whole")
      sleep(0.001)
    end
  end)
end)
`

func TestAHostNameFromAnEEPROMAndAConfigurationThatSurvivesAPowerCut(t *testing.T) {
	t.Parallel()
	record := binary.BigEndian.AppendUint32([]byte("ACME\x01GW-200\x00\x00\x00\x00\x00"), 4711)
	files := rig.Files{"record": string(binary.BigEndian.AppendUint32(record, crc32.ChecksumIEEE(record)))}
	for _, name := range []string{"eeprom-hostname", "rendered-config"} {
		example, err := os.ReadFile(testenv.ModuleRoot() + "/scripts/examples/" + name + "/init.lua")
		if err != nil {
			t.Fatal(err)
		}
		files["etc/moonrise/"+name+".lua"] = string(example)
	}
	disk := vm.NewDisk(t, 16, "data", fstest.MapFS{})
	m := vm.Boot(t, vm.Config{
		Agent: true, Disks: []string{disk}, Load: []string{"ext4"}, Modules: []string{"i2c-stub", "at24"},
		Files: files, Txtar: eepromAndServer,
	})
	const fetch = "wget -qO- http://127.0.0.1:8080/ | grep "
	m.WaitSh(fetch + "first")
	expectOutput(t, m, "hostname", "gw-200-004711")
	m.Sh("/sbin/setprop persist.web.index status.html")
	m.WaitSh(fetch + "second")
	if strings.Count(m.Console.String(), "service web running") != 1 {
		t.Error("the server was restarted, and not reloaded")
	}

	m.Start("/sbin/moonrise trigger churn")
	m.Console.Wait("saved 8 whole")
	// A slow disk holds the writes, so that the cut comes in the middle of one of each file.
	m.QMP("block_set_io_throttle",
		`{"device": "virtio0", "bps": 0, "bps_rd": 0, "bps_wr": 0, "iops": 0, "iops_rd": 0, "iops_wr": 8}`)
	m.WaitSh("cd /data; test -s .large.moonrise-new -a -s .httpd.conf.moonrise-new")
	m.Kill()
	if !strings.Contains(hostTool(t, "dumpe2fs", "-h", disk), "needs_recovery") {
		t.Error("a power cut left the disk clean")
	}
	hostTool(t, "e2fsck", "-p", "-E", "journal_only", disk)
	stored := func(name string) string {
		copied := t.TempDir() + "/copy"
		hostTool(t, "debugfs", "-R", "dump "+name+" "+copied, disk)
		data, _ := os.ReadFile(copied) // a missing file fails as an empty one
		return string(data)
	}
	t.Log("after the cut, the disk has", strings.Fields(hostTool(t, "debugfs", "-R", "ls", disk)))
	whole := regexp.MustCompile(`^# Made from .*\nI:page\d+\nA:127.0.0.1\nD:\*\n$`)
	if config := stored("httpd.conf"); !whole.MatchString(config) {
		t.Errorf("the configuration is %q", config)
	}
	large := stored("large")
	version, _ := strconv.Atoi(large[:min(len(large), 7)])
	acknowledged := strings.Count(m.Console.String(), " whole")
	if version < acknowledged || large != strings.Repeat(fmt.Sprintf("%07d\n", version), 1<<15) {
		t.Errorf("%d versions were saved, and the disk has %d bytes that start as %d", acknowledged, len(large), version)
	}
}
