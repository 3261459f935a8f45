package system_test

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

func TestParseSignal(t *testing.T) {
	// 0 is for a word that is refused.
	for word, want := range map[string]system.Signal{
		"HUP": 1, "sigterm": 15, "9": 9, "SIGWINCH": 28, "RTMIN": 34, "SIGRTMIN+3": 37, "RTMAX-1": 63, "64": 64,
		"": 0, "SIG": 0, "0": 0, "65": 0, "-1": 0, "RTMIN+31": 0, "RTMAX-31": 0, "signal 40": 0,
	} {
		if got, err := system.ParseSignal(word); got != want || (err == nil) != (want != 0) {
			t.Errorf("%q gave %d, %v; want %d", word, got, err, want)
		}
	}
}
