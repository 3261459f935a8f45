package dryrun_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/check"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

func TestCheckAndTheDryRunWarnOfAndroidsDefaultsOnAnOrdinaryRoot(t *testing.T) {
	const naive = "service web nginx\non boot\n    exec -- nginx -t\n    start web\n"
	const whole = "service web /usr/sbin/nginx\n"
	const lua = `service "web" { command = { "/usr/sbin/nginx" } }`
	const noProfile = "0: this is an ordinary Linux root"
	const bare = "the program nginx will not start, because PATH is not searched; write /usr/sbin/nginx"
	const killed = "1: service web has no stop_timeout"
	for _, c := range []struct {
		name, file, text string
		other            []string
		want             []string
	}{
		{"naive", "init.rc", naive, []string{"etc/os-release"}, []string{noProfile, killed, "1: " + bare, "3: " + bare}},
		{"profile", "init.rc", "import moonrise:linux\n" + naive, []string{"etc/os-release"}, nil},
		{"passwd", "init.rc", whole, []string{"etc/passwd"}, []string{noProfile, killed}},
		{"unknown root", "init.rc", whole, nil, nil},
		{"android", "init.rc", whole, []string{"etc/os-release", "system/bin/sh"}, nil},
		{"wants SIGKILL", "init.rc", whole + "    stop_timeout 0\n", []string{"etc/shadow"}, []string{noProfile}},
		{"oneshot", "init.rc", whole + "    oneshot\n", []string{"etc/shadow"}, []string{noProfile}},
		{"own defaults", "init.rc", whole + "defaults\n    umask 022\n", []string{"etc/shadow"}, []string{killed}},
		{
			"helper", "init.rc", whole + "    before_start nginx -t\ndefaults\n    stop_timeout 3\n",
			[]string{"etc/shadow"}, []string{"1: " + bare},
		},
		{"lua", "init.lua", lua, []string{"etc/shadow"}, []string{noProfile}},
		{"inittab", "etc/inittab", "::respawn:nginx\n", []string{"etc/os-release"}, nil},
	} {
		t.Run(c.name, func(t *testing.T) {
			root := fstest.MapFS{c.file: {Data: []byte(c.text)}, "usr/sbin/nginx": {Mode: 0o755}}
			for _, file := range c.other {
				root[file] = &fstest.MapFile{}
			}
			var checked, ran []string
			for _, d := range check.Run(dryrun.Options{Root: root}, true) {
				checked = append(checked, fmt.Sprintf("%d: %s", d.Pos.Line, d.Message))
			}
			r := dryrun.Run(dryrun.Options{Root: root})
			defer r.Close()
			for _, e := range r.Events {
				if e.Kind == report.Diagnostic {
					ran = append(ran, fmt.Sprintf("%d: %s", e.Pos.Line, e.Message))
				}
			}
			for command, got := range map[string][]string{"check": checked, "the dry run": ran} {
				slices.Sort(got)
				if !slices.EqualFunc(got, c.want, strings.HasPrefix) {
					t.Errorf("%s finds %q, want %q", command, got, c.want)
				}
			}
		})
	}
}

func TestCheckLooksInPathUnderTheProfile(t *testing.T) {
	root := fstest.MapFS{
		"init.rc": {Data: []byte("import moonrise:linux\nservice a ngnix\n" +
			"service b app\n    setenv PATH /opt\nservice c ./app\n    directory /opt\n    before_start /absent\n")},
		"opt/app": {Mode: 0o755},
	}
	var got []string
	for _, d := range check.Run(dryrun.Options{Root: root}, true) {
		got = append(got, d.Message)
	}
	want := []string{"the program ngnix is not in any of the folders", "the program /absent is not in the root"}
	if !slices.EqualFunc(got, want, strings.HasPrefix) {
		t.Errorf("check finds %q, want %q", got, want)
	}
}

func TestCheckWarnsOfAnSSHServerThatEndsItsSessions(t *testing.T) {
	for text, want := range map[string]bool{
		"service ssh sshd -D\n":                               true,
		"service ssh /usr/sbin/dropbear -F\n":                 true,
		"service ssh sshd -D\n    kill_mode main\n":           false,
		"service ssh sshd -D\n    kill_mode mixed\n":          false,
		"service ssh sshd -D\ndefaults\n    kill_mode main\n": false,
		"service ssh sshd -i\n":                               false,
	} {
		root := fstest.MapFS{
			"init.rc": {Data: []byte("import moonrise:linux\n" + text)}, "etc/os-release": {},
			"usr/sbin/sshd": {Mode: 0o755}, "usr/sbin/dropbear": {Mode: 0o755},
		}
		found := check.Run(dryrun.Options{Root: root}, true)
		warned := len(found) == 1 && found[0].Pos.Line == 2 && strings.Contains(found[0].Message, "kill_mode main")
		if warned != want || (!want && len(found) > 0) {
			t.Errorf("%q: check finds %v", text, found)
		}
	}
}
