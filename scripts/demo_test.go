package scripts

import (
	"testing"
	"testing/fstest"
)

func TestDemoIsRootedAtItsInitRC(t *testing.T) {
	if err := fstest.TestFS(Demo, "init.rc", "vendor/etc/init/thermostat.lua", "vendor/bin/sensor.sh"); err != nil {
		t.Fatal(err)
	}
}
