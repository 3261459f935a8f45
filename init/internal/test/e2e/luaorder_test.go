//go:build linux

package e2e

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// Each save cancels the one before, as a debounce does. The older texts are longer, so they take longer.
func TestACancelledWriteDoesNotReplaceANewerOne(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: debuggingRoot})
	s.WaitProp("test.booted", "1")
	inOrder(t, s.Must("moonrise", "eval", `do
		local old, stale = ("x"):rep(1e6), 0
		for round = 1, 5 do
			for _ = 1, 8 do
				local begun = false
				local save = task(function() begun = true fs.write("/tmp/state", old) end)
				repeat sleep(0) until begun
				save:cancel()
			end
			assert(fs.write("/tmp/state", "new"))
			sleep(0.05)
			if fs.stat("/tmp/state").size ~= 3 then stale = stale + 1 end
		end
		return "stale: " .. stale
	end`), "stale: 0")
}
