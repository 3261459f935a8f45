package scenario_test

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
)

func TestAScenarioCallsEval(t *testing.T) {
	all := results("testdata/eval_test.lua", scenario.Options{})
	if len(all) != 4 {
		t.Errorf("%d scenarios ran", len(all))
	}
	for _, r := range all {
		if r.Failure != nil {
			t.Errorf("%s\n%s", r.Title(), strings.Join(r.Explain(), "\n"))
		}
	}
}
