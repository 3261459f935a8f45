//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

const secretsRoot = `
-- init.rc --
on boot
    write /nope/wpa.conf psk=hunter2
    write /tmp/fine psk=hunter2
    write /tmp/unset psk=hunter2${unset}
    write /tmp/dollar psk=ab$hunter2
    write /tmp/invalid psk=ab$hunter2!
    setprop test.key public
    setprop ro.key public
    setprop ro.key hunter2
    setprop ctl.start nobody:hunter2
    export KEY hunter2
    export KEY=hunter2 x
    mount cifs //server/share /nope password=hunter2
    insmod /nope.ko key=hunter2
    exec -- /bin/sh -c "sleep 0.01; exit 1" hunter2
    exec_background /nope hunter2
    unlock hunter2
    start web
    trigger unmet
    trigger last
on unmet && property:test.key=other
    setprop test.ran 1
on last
    setprop test.done 1
service web /bin/sh -c "exec /probe sleep" hunter2
    setenv KEY hunter2
service wrong /probe sleep
    setenv KEY=hunter2 x
-- init.lua --
builtin("unlock", function(key) sleep(0.01) end)
service "nul" { command = { "/probe", "hunter2\0" } }
on("boot", function()
  write("/nope/lua.conf", "psk=hunter2")
  export("KEY", "hunter2\0")
  run { "/nope", "hunter2" }
  start "nul"
end)
`

func TestSecretsStayOutOfLogsAndListings(t *testing.T) {
	t.Parallel()
	for _, form := range []string{"text", "json"} {
		s := ns.Boot(t, ns.Config{
			ManyIDs: true, Txtar: secretsRoot, Words: []string{"moonrise.loglevel=7", "moonrise.log=" + form},
		})
		s.WaitProp("test.done", "1")
		user := ns.User{UID: 2000, GID: 2000}
		s.RunAs(user, "setprop", "test.key", "hunter2")
		s.RunAs(user, "setprop", "ctl.start", "web:hunter2")
		if !strings.Contains(s.RunAs(user, "moonrise", "status", "--json").Stdout, `"exec /probe sleep"`) {
			t.Error("a user is not shown the service's arguments, which /proc shows to anyone")
		}
		outputs := map[string]string{
			"logs":  s.Must("moonrise", "logs", "init"),
			"blame": s.RunAs(user, "moonrise", "blame", "--json").Stdout,
		}
		s.Shutdown()
		outputs["the log"] = s.Log.String()
		for name, output := range outputs {
			for line := range strings.Lines(output) {
				if strings.Contains(line, "hunter2") {
					t.Errorf("%s shows a secret: %.300s", name, line)
				}
			}
			if output == "" {
				t.Errorf("%s is empty", name)
			}
		}
		if !strings.Contains(outputs["the log"], "public") {
			t.Error("the debug log does not show the value of a property")
		}
		if !strings.Contains(outputs["the log"], "error: write /nope/wpa.conf: no such file or directory") {
			t.Error("the log does not name the path and the error")
		}
	}
}
