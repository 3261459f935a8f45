package explain_test

import (
	"fmt"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/desktop/explain"
)

func boot(rc, lua string) *dryrun.DryRun {
	return dryrun.Run(dryrun.Options{Root: fstest.MapFS{
		"init.rc": {Data: []byte(rc)}, "init.lua": {Data: []byte(lua)}, "default.prop": {Data: []byte("# a board\nro.board=acme\n")},
	}})
}

const whyRC = `on boot
    setprop net.up 1
    class_start main
    start ghost
    setprop ro.board other
on property:net.up=1
    start web
on boot && property:ro.board=zeta
    trigger zeta
on zeta
    class_start extra
on ping
    trigger pong
on pong
    trigger ping
    setprop bounced 1
service db /bin/db
    ready notify
service web /bin/web
    needs db
service fan /bin/fan
    class extra
service debug /bin/debug
    class main
    disabled
service orphan /bin/orphan
service blocked /bin/blocked
    class main
    needs nobody
service stranger /bin/stranger
    class main
    user nobody-at-all
service flaky /bin/flaky
    class main
    timeout_period 20
`

const whyLua = `on("uevent:SUBSYSTEM=block", function()
  setprop("disk.seen", "1")
end)
on("init", function()
  if getprop("ro.debuggable") then start("debug") end
end)
`

func TestWhy(t *testing.T) {
	r := boot(whyRC, whyLua)
	for name, want := range map[string][]string{
		"db": {
			"service db started", "init queues boot", "setprop net.up 1 /init.rc:2", "on property:net.up=1 /init.rc:6",
			"start web /init.rc:7", "web depends on db /init.rc:19", "service db running: /bin/db /init.rc:17",
		},
		"web":      {"start web /init.rc:7", "service db ready", "service web running"},
		"ro.board": {`became "acme"`, "/default.prop:2", "a later set failed", "read-only", "/init.rc:5"},
		"fan": {
			"never started", "class_start extra would", "zeta never fired /init.rc:10", "trigger zeta would",
			`when boot fired, ro.board is "acme", not "zeta" /init.rc:8`,
		},
		"debug":     {"is disabled, so class_start skips it /init.rc:25", "start debug would do it, but its action never reached this line /init.lua:5"},
		"orphan":    {"no line says start orphan or class_start default"},
		"blocked":   {"it needs nobody, which is not defined"},
		"stranger":  {"it could not start", "nobody-at-all"},
		"flaky":     {"class_start main /init.rc:3", "restarts: ", "its timeout_period is over"},
		"ghost":     {"no file defines service ghost", "/init.rc:4"},
		"disk.seen": {"never set", "/init.lua:2", "no such device came"},
		"bounced":   {"pong never fired", "ping never fired", "trigger ping would"},
		"boot":      {"event boot fired", "one of its actions did not run", "/init.rc:8"},
	} {
		answers, err := explain.Why(r, name)
		got := fmt.Sprintln(err)
		for _, a := range answers {
			got += a.Statement + "\n"
			for _, s := range a.Steps {
				got += fmt.Sprintf("  %s %s:%d\n", s.Text, s.File, s.Line)
			}
		}
		rest := got
		for _, part := range want {
			var found bool
			_, rest, found = strings.Cut(rest, part)
			if !found {
				t.Errorf("why %s lacks %q in its place:\n%s", name, part, got)
				break
			}
		}
	}
	if _, err := explain.Why(r, "wbe"); err == nil || !strings.Contains(err.Error(), `did you mean "web"`) {
		t.Errorf("for a misspelt name: %v", err)
	}
}

func TestWhyShortensALongChain(t *testing.T) {
	answers, err := explain.Why(boot("", `local n = 0
		on("boot", function() n = n + 1 if n < 500 then trigger("boot") else setprop("done", 1) end end)`), "done")
	if err != nil || len(answers[0].Steps) > 25 || answers[0].Steps[len(answers[0].Steps)-1].Text != "setprop done 1" {
		t.Errorf("%v: %+v", err, answers)
	}
}

func TestDiff(t *testing.T) {
	const old = "on fs\n mkdir /a\n mkdir /b\n mkdir /c\n write /x 1\non boot\n setprop p 1\n start s\n mkdri\nservice s /bin/s\n user system\n"
	edit := func(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(old) }
	for _, c := range []struct{ rc, lua, want string }{
		{rc: "# lines have shifted\n\n" + old},
		{rc: edit("/x 1", "/x 2"), want: "commands on fs removed write /x 1; commands on fs added write /x 2"},
		{rc: edit(" mkdir /a\n", "", " write", " mkdir /a\n write"), want: "commands on fs moved mkdir /a"},
		{rc: edit(" write /x 1\n", "", " start s", " write /x 1\n start s"), want: "commands on fs removed write /x 1; commands on boot added write /x 1"},
		{rc: edit("user system", "user root"), want: "services service s removed user system; services service s added user root"},
		{rc: edit(" mkdri\n", ""), want: `findings  removed error: unknown command "mkdri"; did you mean "mkdir"?`},
		{
			rc:   edit(" start s\n", ""),
			want: "commands on boot removed start s; services service s removed starts at 0s, and is running at the end; services service s added never starts",
		},
		{rc: old, lua: `on("boot", function() setprop("p", 2) end)`, want: "commands on boot added setprop p 2; properties  removed p=1; properties  added p=2"},
		{
			rc: edit("service s /bin/s\n user system\n", ""), lua: `service "s" { command = "/bin/s", user = "system" }`,
			want: "services service s added stop_timeout 5s",
		},
	} {
		var got []string
		for _, change := range explain.Diff(boot(old, ""), boot(c.rc, c.lua)) {
			got = append(got, strings.Join([]string{change.Section, change.Within, change.Change, change.Text}, " "))
		}
		if strings.Join(got, "; ") != c.want {
			t.Errorf("to\n%s%s\ngot  %s\nwant %s", c.rc, c.lua, strings.Join(got, "; "), c.want)
		}
	}
}
