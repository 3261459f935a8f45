package script_test

import (
	"strings"
	"testing"
)

func TestCheckWarnsOfAListenerThatOnlyTheBootStarts(t *testing.T) {
	r := boot(t, `local net = require "net"
		net.watch("routes", print)
		on("boot", function() net.listen("/a.sock", print) end)`)
	found := r.Engine.Scripts.Check()
	if len(found) != 1 || found[0].Pos.Line != 3 || !strings.Contains(found[0].Message, "this net.listen") {
		t.Errorf("check finds %v", found)
	}
}

func TestATopLevelMayListTheNetworkButNotChangeIt(t *testing.T) {
	r := boot(t, `local net = require "net"
		print(net.links()[1].name, pcall(net.set_link, "lo", { up = true }))
		on("boot", function() end)`)
	const want = "cannot call net.set_link while the script loads"
	if said := strings.Join(r.said(), "\n"); !strings.HasPrefix(said, "lo") || !strings.Contains(said, want) {
		t.Errorf("the script says %q", said)
	}
}

func TestSocketsEndWithTheirScripts(t *testing.T) {
	r := boot(t, `local net = require "net"
		net.watch("links", function() end)
		net.listen("/a.sock", { timeout = math.huge }, function(client) client:receive() end)
		on("boot", function() assert(net.connect("unix", "/a.sock", { lasting = true })) end)`)
	before := r.Sys.OpenDescriptors()
	r.Engine.Scripts.StopTasks()
	// The watch, the listener, and both ends of the connection.
	if closed := before - r.Sys.OpenDescriptors(); closed != 4 {
		t.Errorf("%d descriptors were closed, want 4", closed)
	}
}
