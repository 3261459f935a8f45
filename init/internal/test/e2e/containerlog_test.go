//go:build linux

package e2e

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestContainerOutputIsWholeBehindAStalledLog(t *testing.T) {
	t.Parallel()
	const count = 30000
	s := ns.Boot(t, ns.Config{Words: []string{"moonrise.output=plain"}, Txtar: `
-- init.rc --
service a /bin/sh -c "seq -f a%040g 30000; head -c 100000 /dev/zero | tr '\0' x"
    oneshot
service b /bin/sh -c "seq -f b%040g 30000 >&2; printf 'tab\tend'"
    oneshot
`})
	s.StallOutput()
	s.Must("start", "a")
	s.Must("start", "b")
	rig.Eventually(t, "output", func() bool { return s.Must("logs", "a") != "" || s.Must("logs", "b") != "" })
	for range 3 { // init answers, and the writers wait
		s.Must("/sbin/systemctl", "status", "--no-pager")
		if s.Prop("init.svc.a") != "running" {
			t.Fatal("a has ended although the log is not read")
		}
	}
	s.ResumeOutput()
	s.Must("moonrise", "reexec")
	s.WaitProp("init.svc.a", "stopped")
	s.WaitProp("init.svc.b", "stopped")
	s.Shutdown()
	s.Log.Wait("shutting down")

	seen := map[byte]int{}
	for line := range strings.Lines(s.Log.String()) {
		if first := line[0]; first == 'a' || first == 'b' {
			seen[first]++
			if want := fmt.Sprintf("%c%040d\n", first, seen[first]); line != want {
				t.Fatalf("got %.100q; want %q", line, want)
			}
		}
	}
	long := strings.Contains(s.Log.String(), "\n"+strings.Repeat("x", 100000)+"\n")
	if seen['a'] != count || seen['b'] != count || !long || !strings.Contains(s.Log.String(), "\ntab\tend\n") {
		t.Errorf("got %d and %d lines; the long one is whole: %t", seen['a'], seen['b'], long)
	}
}

func TestContainerWithoutRoot(t *testing.T) {
	t.Parallel()
	const boot = "exec /probe as 1000 1000 /moonrise boot moonrise.output=prefixed 2>/tmp/errors"
	s := ns.Boot(t, ns.Config{
		ManyIDs: true, Argv: []string{"/bin/sh", "-c", boot}, Show: map[string]string{"/moonrise": rig.Moonrise(t)},
		Txtar: `
-- init.rc --
on boot
    start web
service web /bin/sh -c "echo out; echo err >&2; exec /probe notify READY=1 then sleep"
    ready notify
`,
	})
	s.Log.Wait("^web: out$")
	s.WaitFile("/tmp/errors", "web: err\n")
	owner := ns.User{UID: 1000, GID: 1000}
	for _, line := range []string{"systemctl restart web", "setprop a 1", "logs web", "reexec", "systemctl restart web"} {
		if r := s.RunAs(owner, strings.Fields("/moonrise "+line)...); r.Code != 0 {
			t.Errorf("%s exits %d: %s", line, r.Code, r.Stderr)
		}
	}
	r := s.RunAs(ns.User{UID: 2000, GID: 2000}, "/moonrise", "stop", "web")
	if !strings.Contains(r.Stderr, "permission denied") {
		t.Errorf("another user's stop exits %d: %s", r.Code, r.Stderr)
	}
	s.Signal(syscall.Signal(37))
	if code := s.WaitExit(); code != 0 || strings.Contains(s.Log.String(), "web: err") {
		t.Errorf("exit code %d", code)
	}
}

func TestSignal37InsideAReexecShutsDown(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: oneService, Files: rig.Files{
		"next": "#!/bin/sh\nif [ $1 = boot ]; then kill -37 1; fi\nexec /sbin/moonrise \"$@\"\n",
	}})
	s.WaitProp("init.svc.web", "running")
	s.Run("moonrise", "reexec", "/next")
	if code := s.WaitExit(); code != 0 {
		t.Errorf("exit code %d", code)
	}
	s.Log.Wait("shutting down: shutdown,halt")
}

func TestContainerEndedByAFailedServiceExitsWith1(t *testing.T) {
	t.Parallel()
	for _, option := range []string{"critical", "reboot_on_failure shutdown"} {
		s := ns.Boot(t, ns.Config{NoWait: true, Files: rig.Files{
			"init.rc": "on boot\n start web\nservice web /probe exit 3\n backoff 0.01 0.01\n " + option + "\n",
		}})
		if code := s.WaitExit(); code != 1 {
			t.Errorf("with %s the exit code is %d", option, code)
		}
	}
}
