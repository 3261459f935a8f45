package scenario_test

import (
	"runtime"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
)

func TestClosingEndsTheTasksThatStillWait(t *testing.T) {
	plant(t, map[string]string{
		"root/init.lua": `on("boot", function()
  task(function() while true do pcall(sleep, 1000) end end)
  task(function() coroutine.wrap(function() sleep(1000) end)() end)
  task(function() wait_for_prop("never", "1") end)
  sleep(1000)
end)`,
		"a_test.lua": `device { root = "root" }
scenario("one", function() sleep(1) end)
scenario("two", function() sleep(100) end)`,
	})
	before := runtime.NumGoroutine()
	all := results("a_test.lua", scenario.Options{})
	waiting := runtime.NumGoroutine()
	for _, r := range all {
		if r.Failure != nil {
			t.Error(r.Failure)
		}
		r.Close()
	}
	if after := runtime.NumGoroutine(); len(all) != 2 || waiting <= before || after > before {
		t.Errorf("%d scenarios; goroutines went from %d to %d to %d", len(all), before, waiting, after)
	}
}
