package cli

import (
	"slices"
	"testing"
)

func TestMoonriseAloneAsksForHelp(t *testing.T) {
	name, _, err := choose([]string{"/usr/bin/moonrise"}, false)
	if name != "help" || err != nil {
		t.Errorf("it runs %q: %v", name, err)
	}
}

func TestPID1BootsUnderAnyName(t *testing.T) {
	for _, called := range []string{"/init", "/sbin/shutdown", "systemctl", "reboot", "moonrise.new", ""} {
		for _, words := range [][]string{{}, {"6"}, {"-h", "now"}} {
			name, args, err := choose(append([]string{called}, words...), true)
			if name != "boot" || !slices.Equal(args, words) || err != nil {
				t.Errorf("%s %q runs %s %q: %v", called, words, name, args, err)
			}
		}
	}
}
