//go:build linux

package e2e

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestALoopThroughATaskIsSlowed(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Files: rig.Files{
		"init.lua": `on("property:a=*", function(e) task(function() setprop("a", e.value + 1) end) end)`,
	}})
	s.Must("/sbin/setprop", "a", "0")
	s.Log.Wait(`loop slowed to one turn a second: property:a=\* \(/init.lua:1\) -> task \(/init.lua:1\)`)
	busy := processorTime(s)
	turns, _ := strconv.Atoi(s.Prop("a"))
	rig.Eventually(t, "the loop goes on", func() bool {
		now, _ := strconv.Atoi(s.Prop("a"))
		return now >= turns+2
	})
	if more := processorTime(s) - busy; more > 500*time.Millisecond {
		t.Errorf("two turns took %v of the processor", more)
	}
	if lines := strings.Count(s.Log.String(), "\n"); lines > 100 {
		t.Errorf("the log has %d lines", lines)
	}
}

// How soon this loop is slowed depends on how long its programs take. A restart
// loop is named at its first turn, and shows that the chain passes the socket.
func TestALoopThroughAClientIsNamed(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
on boot
    start web
on x
    class_restart default
service web /probe sleep
    onrestart exec /sbin/moonrise trigger x
`})
	s.WaitProp("init.svc.web", "running")
	// A program that a loaded machine holds up for a second has rested.
	rig.Eventually(t, "the loop is named", func() bool {
		s.Run("/sbin/moonrise", "restart", "web")
		return strings.Contains(s.Log.String(), "restart of web (/init.rc:5) -> onrestart (/init.rc:6) -> moonrise -> x")
	})
}
