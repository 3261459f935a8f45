package device_test

import (
	"fmt"
	"strings"
	"testing"
)

func TestLateModulesLetTheBootGoOn(t *testing.T) {
	for word, want := range map[string]string{"groups": "/marker", "late_modules": "/lib/modules/noisy.ko"} {
		b := newBoard(t, `
-- init.rc --
on early-init
    manage_devices `+word+`
on init
    insmod /marker
-- marker --
-- ueventd.rc --
modalias_handling enabled
-- lib/modules/modules.dep --
noisy.ko:
-- lib/modules/modules.alias --
alias usb:* noisy
`)
		const devices = 50
		var loads []string
		b.Fault = func(call, subject string) error {
			if call == "LoadModule" {
				loads = append(loads, subject)
			}
			return nil
		}
		for i := range devices {
			b.plug(fmt.Sprintf("DEVPATH=/devices/%d MODALIAS=usb:v%[1]d", i))
		}
		b.boot()
		if len(loads) != devices+1 || loads[devices] != want {
			t.Errorf("with %s, the last load is not %s: %s", word, want, strings.Join(loads, " "))
		}
	}
}
