//go:build linux

package e2e

import (
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestAConditionThatIsBeingTestedOutlastsAReexec(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.lua --
local function answer(verdict)
  return function()
    while not fs.exists("/tmp/go") do sleep(0.05) end
    return verdict
  end
end
service "yes" {
  command = { "/bin/sh", "-c", 'printf %s "$0" >/tmp/name; exec /probe sleep' },
  argv0 = "other",
  condition = answer(true),
}
service "no" { command = { "/probe", "sleep" }, condition = answer(false) }
on("boot", function() start "yes" start "no" end)
`})
	s.in("yes", "waiting")
	s.in("no", "waiting")
	s.Must("moonrise", "reexec")
	s.touch("/tmp/go")
	s.in("yes", "running")
	s.in("no", "stopped")
	s.WaitFile("/tmp/name", "other")
}
