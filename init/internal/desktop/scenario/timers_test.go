package scenario_test

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
)

func TestSchedulesWatchesAndKeptTables(t *testing.T) { mustPass(t, "testdata/timers_test.lua") }

// mustPass runs a file that has several scenarios.
func mustPass(t *testing.T, file string) {
	t.Helper()
	all := results(file, scenario.Options{})
	if len(all) < 2 {
		t.Errorf("only %d scenarios ran", len(all))
	}
	for _, r := range all {
		if r.Failure != nil {
			t.Errorf("%s\n%s", r.Title(), strings.Join(r.Explain(), "\n"))
		}
	}
}
