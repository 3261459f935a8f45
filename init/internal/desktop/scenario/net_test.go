package scenario_test

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
)

func TestTheModuleNet(t *testing.T) {
	all := results("testdata/net_test.lua", scenario.Options{})
	if len(all) < 2 {
		t.Errorf("only %d scenarios ran", len(all))
	}
	for _, r := range all {
		if r.Failure != nil {
			t.Errorf("%s\n%s", r.Title(), strings.Join(r.Explain(), "\n"))
		}
	}
}
