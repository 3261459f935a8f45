package scenario_test

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
)

func TestSpawnedProgramsAndSavedFiles(t *testing.T) {
	passed := 0
	for _, r := range results("testdata/spawn_test.lua", scenario.Options{}) {
		if r.Failure == nil {
			passed++
			continue
		}
		t.Errorf("%s\n%s", r.Title(), strings.Join(r.Explain(), "\n"))
	}
	if passed < 9 {
		t.Errorf("only %d scenarios passed", passed)
	}
}
