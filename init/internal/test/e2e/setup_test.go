//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestAServiceGetsTheSurroundingsOfADaemon(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Env: []string{"FROM_OUTSIDE=1", "NOTIFY_SOCKET=/x"}, Txtar: `
-- init.rc --
import moonrise:linux
on boot
    exec -- sh -c "umask >/tmp/exec"
service app tool dump /tmp/app then sleep $$TIME
    user app
    directory ~
    env_file /etc/default/app
    env_file -/etc/default/absent
    expand_env
    runtime_dir app/one 0750
    no_new_privileges
service plain /probe dump /tmp/plain then sleep
    user app
    umask 027
    user_groups off
    inherit_env off
    runtime_dir kept
    kill_mode main
service linked /probe sleep
    user app
    disabled
    runtime_dir linked
-- opt/tool --
#!/bin/sh
exec /probe "$@"
-- etc/default/app --
export TIME="1000"
PATH=/opt:$PATH
-- etc/passwd --
root:x:0:0::/root:/bin/sh
app:x:700:701::/srv:/bin/false
-- etc/group --
app:x:701:
dialout:x:20:other,app
audio:x:29:apple
-- srv/precious --
`})
	app := s.WaitDump("/tmp/app")
	plain := s.WaitDump("/tmp/plain")
	for what, pair := range map[string][2]string{
		"arguments":   {strings.Join(app.Args[1:], " "), "dump /tmp/app then sleep 1000"},
		"directory":   {app.Dir, "/srv"},
		"umasks":      {app.Status["Umask"] + " " + plain.Status["Umask"], "0022 0027"},
		"gid":         {app.Status["Gid"], "701 701 701 701"},
		"groups":      {app.Status["Groups"] + "," + plain.Status["Groups"], "20 701,"},
		"privileges":  {app.Status["NoNewPrivs"], "1"},
		"account":     {app.Env["HOME"] + app.Env["USER"] + app.Env["LOGNAME"] + app.Env["SHELL"], "/srvappapp/bin/false"},
		"inherited":   {app.Env["FROM_OUTSIDE"] + plain.Env["FROM_OUTSIDE"] + app.Env["NOTIFY_SOCKET"], "1"},
		"runtime_dir": {s.Sh("stat -c '%a %u:%g' " + app.Env["RUNTIME_DIRECTORY"]), "750 700:701"},
		"exec":        {s.WaitFile("/tmp/exec", "\n"), "0022\n"},
	} {
		if pair[0] != pair[1] {
			t.Errorf("%s: got %q, want %q", what, pair[0], pair[1])
		}
	}

	s.Sh("mkdir /run/app/one/sub; ln -s /srv /run/app/one/sub/link; ln -s /srv /run/linked; touch /run/kept/file")
	s.Must("moonrise", "reexec")
	if r := s.Run("start", "linked"); r.Code == 0 || s.Sh("stat -c %u /srv") != "0" {
		t.Errorf("a link was taken as a runtime_dir: %+v", r)
	}
	if got := s.WaitDump("/tmp/app").Pid; got != app.Pid {
		t.Error("the re-exec restarted a service that has defaults")
	}
	s.Must("stop", "app")
	s.Must("restart", "plain")
	rig.Eventually(t, "the runtime_dir to go", func() bool { return s.Sh("ls -A /run/app") == "" })
	if !s.Exists("/srv/precious") || !s.Exists("/run/kept/file") {
		t.Error("files that were not in the runtime_dir of the stopped service are gone")
	}
}

func TestConfinement(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: rig.Confinement})
	rig.CheckConfinement(t, s.Sh)
}
