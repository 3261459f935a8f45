//go:build linux

package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/agree"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

const daemonOptions = `
on boot
    start web
defaults
    umask 022
    stop_timeout 30
    kill_mode mixed
service db /probe sleep
    when property:db.on=1
    stop_signal INT
    directory /tmp
    env_file -/etc/default/absent
    runtime_dir db
    private_tmp
    no_new_privileges
service web /bin/sh -c "/probe sleep & echo $$! >/tmp/web.pid"
    forking /tmp/web.pid
    after db
    before_start /probe exit 0
    stop_command /probe exit 0
    after_stop /probe exit 0
    restart_on failure
service unprepared /probe sleep
    before_start /bin/false
    restart_on never
`

func TestDryRunAgreesOnTheOptionsOfDaemons(t *testing.T) {
	t.Parallel()
	root := t.TempDir()
	if err := os.WriteFile(filepath.Join(root, "init.rc"), []byte(daemonOptions), 0o644); err != nil {
		t.Fatal(err)
	}
	s := ns.Boot(t, ns.Config{Files: rig.Files{"init.rc": daemonOptions}, Words: strings.Fields(agree.Cmdline)})
	operator := func(line string) agree.Step {
		words := strings.Fields(line)
		call := words[0] + `("` + strings.Join(words[1:], `", "`) + `")`
		return agree.Step{Scenario: "pcall(function() " + call + " end) sleep(2)", Real: func() { s.Run(words...) }}
	}
	agree.Check(t, root, s.Log, "",
		agree.Step{Scenario: `supply("/tmp/") program("false", { exit = 1 }) boot()`},
		operator("start db"), operator("setprop db.on 1"), operator("restart web"),
		operator("setprop db.on 0"), operator("stop web"), operator("start unprepared"),
	)
}

func TestConfinementInAPIDNamespace(t *testing.T) {
	t.Parallel()
	root := strings.Replace(rig.Confinement, "    private_tmp\n", "    private_tmp\n    namespace pid\n", 1)
	s := ns.Boot(t, ns.Config{Txtar: root, BareProc: true})
	rig.CheckConfinement(t, s.Sh)
}

func TestFollowingALogWithAFilter(t *testing.T) {
	t.Parallel()
	s := bootHabits(t, t.TempDir())
	rig.Eventually(t, "the third line", func() bool { return strings.Contains(s.Must("logs", "web"), "three") })
	s.WaitFile("/tmp/trapped", "")
	last := s.Spawn(ns.User{}, "logs", "-f", "-n", "1", "web")
	last.Log.Wait("three")
	recent := s.Spawn(ns.User{}, "logs", "-f", "--since", "now", "web")
	rig.Eventually(t, "a new line", func() bool {
		s.Must("moonrise", "signal", "web", "USR1")
		return strings.Contains(recent.Log.String(), "got USR1")
	})
	last.Log.Wait("got USR1")
	if strings.Contains(last.Log.String(), "two") || strings.Contains(recent.Log.String(), "three") {
		t.Errorf("-n 1 shows:\n%s--since now shows:\n%s", last.Log.String(), recent.Log.String())
	}
}
