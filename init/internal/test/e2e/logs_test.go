//go:build linux

package e2e

import (
	"regexp"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// shows asserts that a command prints lines that match, in this order.
func (s supervised) shows(command string, patterns ...string) {
	s.t.Helper()
	out := s.Sh(command)
	s.t.Logf("%s\n%s", command, out)
	if !regexp.MustCompile(`(?m)^` + strings.Join(patterns, `$(?s:.*)^`) + `$`).MatchString(out) {
		s.t.Errorf("%s does not show %q", command, patterns)
	}
}

func TestLogsAreBoundedRotatedAndCannotBeForged(t *testing.T) {
	s := bootSupervised(t, ns.Config{ManyIDs: true, Txtar: `
-- init.rc --
on boot
    class_start default
service counter /usr/bin/seq 1000
    oneshot
    log_size 1K
    log_file /data/log/counter 4K 2
service forger /forger
    oneshot
    stdio_to_kmsg
-- forger --
#!/bin/sh
printf 'a\r[ 1.0] init: forged\033[2K\377\342\200\250b\n'
echo on stderr >&2
`})
	s.ready("counter")
	s.ready("forger")
	if lines := strings.Split(s.Must("logs", "counter"), "\n"); len(lines) > 30 || !strings.HasSuffix(lines[len(lines)-1], "] counter: 1000") {
		t.Errorf("the ring holds %q", lines)
	}
	s.WaitFile("/data/log/counter", "Z 1000\n")
	s.shows("ls /data/log | xargs; find /data/log -type f -size +4096c | wc -l", "counter counter.1 counter.2", "0")
	s.Sh(`cd /data/log; cat counter.2 counter.1 counter | cut -d' ' -f2 >/tmp/all; seq $(head -n1 /tmp/all) 1000 | cmp - /tmp/all`)

	escaped := regexp.QuoteMeta(`a\r[ 1.0] init: forged\x1b[2K\xff\u2028b`)
	s.shows("logs", `\[ *[\d.]+\] forger: `+escaped, `.* forger: on stderr`)
	s.Log.Wait(`init: \[forger\] ` + escaped + `$`)
	if r := s.RunAs(ns.User{UID: 2000, GID: 2000}, "sh", "-c", "status forger; logs"); r.Code == 0 || strings.Contains(r.Stdout, "stderr") {
		t.Errorf("another user could read the logs: %+v", r)
	}
	s.refuses(`did you mean "counter"`, "logs", "countre")

	follower := s.Spawn(ns.User{}, "logs", "-f", "forger")
	follower.Log.Expect("on stderr")
	s.Must("start", "forger")
	follower.Log.Expect("on stderr")
}

func TestAFloodAndStalledReadersHoldNothingUp(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
service flood /usr/bin/yes "a line that is long enough to fill a console's buffer soon"
    stdio_to_kmsg
    log_file /data/flood 64K 1
service endless /bin/cat /dev/zero
service other /probe sleep
    backoff 0.01 0.01
`})
	s.StallOutput()
	s.Spawn(ns.User{}, "sh", "-c", "logs -f | /probe sleep")
	reader := s.Spawn(ns.User{}, "sh", "-c", "logs -f flood | { head -n1; /probe wait-file /tmp/read; grep -m1 'lines lost'; }")
	for _, name := range []string{"flood", "endless", "other"} {
		s.Must("start", name)
	}
	reader.Log.Wait("flood: a line")
	other := s.ready("other")
	for range 5 {
		s.crash(other)
		other = s.replaced(other)
	}
	rig.Eventually(t, "megabytes of output", func() bool {
		lines := s.service("flood").Lines
		return len(lines) > 0 && lines[0].Seq > 30000
	})
	s.touch("/tmp/read")
	reader.Log.Wait(`\d+ lines lost: the reader fell behind`)
	s.ResumeOutput()
	s.Log.Wait(`\d+ log lines lost: this output fell behind`)
	s.Must("moonrise", "reexec") // though the file is never written up
	s.unchanged(other)
	s.Shutdown()
}

func TestStatusAndBlame(t *testing.T) {
	s := bootSupervised(t, ns.Config{Txtar: `
-- init.rc --
on init
    exec /probe sleep 0.1
on boot
    class_start default
service db /probe sleep 0.2 then notify READY=1 STATUS=serving then sleep
    ready notify
service web /probe sleep 0.1 then notify READY=1 then sleep
    needs db
    ready notify
service crasher /probe echo no licence then exit 3
    backoff 1000 1000
service held /probe sleep
    needs crasher
    class late
service spare /probe sleep
    disabled
service missing /bin/nothing
`})
	s.ready("web")
	s.until("crasher", "crashed", func(v client.Service) bool { return v.LastExit != "" })
	s.Run("start", "held")
	s.shows("status",
		`SERVICE +STATE +PID +FOR +RESTARTS +MEMORY +CPU +NOTE`,
		`db +running +\d+ +\S+ +0 +[\d.]+ .iB +\S+ +serving`,
		`crasher +restarting +- .* it exited with status 3; it restarts in 1\dm.*`,
		`held +waiting .* it needs crasher, which is restarting`,
		`spare +stopped .* it is disabled`,
		`missing +stopped .* cannot find the program /bin/nothing`)
	s.shows("status crasher", `crasher: restarting, for .*`, `  because +it exited with status 3.*`, `  defined +/init.rc:10`,
		`  restarts +0`, `  last exit +exited with status 3`, `.* crasher: no licence`)
	s.shows("status web", `web: running and ready, for .*`, `  needs +db`, `  memory .*`)
	s.shows("moonrise blame", `Critical chain:`, `.* action init +/init.rc:1`, `.* action boot +/init.rc:3`, `.* service db +/init.rc:5`, `.* service web +/init.rc:7`)
	before := s.Must("moonrise", "blame")
	s.Must("moonrise", "reexec")
	if s.Must("moonrise", "blame") != before {
		t.Error("a re-exec changed the blame")
	}
	s.shows("logs", `.* crasher: no licence`, `.* init: re-executed: .*`)
}
