package script_test

import (
	"testing"
	"testing/fstest"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
)

func TestRequireSearchesTheVendorFirst(t *testing.T) {
	boot(t, `print(require "a.b", require "json", require "bit", require("moonrise:bit").bor(1, 2), json.encode{1}) on("boot", type)`,
		"etc/moonrise/lib/a/b/init.lua", "return 'folder'",
		"etc/moonrise/lib/json.lua", "return 'own json'", "etc/moonrise/lib/bit/init.lua", "return 'own bit'",
	).expect("folder\town json\town bit\t3\t[1]")
}

func TestEveryDryRunGetsTheSameRandomNumbers(t *testing.T) {
	const script = `print(math.random(1e9), random_bytes(4):byte(1, 4))
		print(random_bytes(256) ~= random_bytes(256), pcall(random_bytes, 1.5)) on("boot", type)`
	first := boot(t, script).said()
	boot(t, script).expect(first[0], "true\tfalse\trandom_bytes takes one whole number")
}

func TestAVendorsOwnNamesWin(t *testing.T) {
	boot(t, `
		debug = debug or false
		builtin("spawn", function(word) print("own", word, debug) end)
		on("boot", function() spawn "x" end)`).expect("own\tx\tfalse")
}

func TestRemovedServicesLeaveNothingBehind(t *testing.T) {
	r := boot(t, `
		service "fixed" { command = { "/bin/a" } }
		on("boot", function()
			for i = 1, 1100 do
				assert(service("port" .. i) { command = function() return { "/bin/a" } end })
				if i % 100 == 0 then start("port" .. i) sleep(0.01) end
				assert(remove_service("port" .. i))
			end
			collectgarbage()
			print(collectgarbage("count") < 200, status("port100"))
			print(remove_service("fixed"))
			service "again" { command = { "/bin/a" } }
			start "again"
			remove_service "again"
			service "again" { command = { "/bin/b" } }
			start "again"
			sleep(1)
			print(status("again").state)
		end)`)
	r.expect("true\tnil\tno service is named", "nil\tcannot remove fixed: no handler has declared it", "running")
	if n := len(r.Engine.Services.All()); n != 2 {
		t.Errorf("%d services are left, want 2", n)
	}
}

// This is how safe mode ends a vendor's script.
func TestStoppingAScriptKillsItsPrograms(t *testing.T) {
	const script = `on("boot", function() spawn { "/bin/sleep", 100, stdin = true } end)`
	r := dryrun.Run(dryrun.Options{Root: fstest.MapFS{"init.lua": {Data: []byte(script)}}, Until: time.Second})
	if len(r.Sys.Running()) != 1 {
		t.Fatalf("%d programs run, want 1", len(r.Sys.Running()))
	}
	program := r.Sys.Running()[0]
	open := r.Sys.OpenDescriptors()
	r.Engine.Scripts.StopTasksOf(func(string) bool { return true })
	if len(program.Signals) != 1 || r.Sys.OpenDescriptors() != open-2 || len(r.Engine.Scripts.Jobs()) > 0 {
		t.Errorf("it got %v, and %d of %d descriptors are open", program.Signals, r.Sys.OpenDescriptors(), open)
	}
}
