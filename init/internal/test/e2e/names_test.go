//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// This runs in a sandbox, since a line that is wrongly obeyed ends the system that it runs on.
func TestExitZeroMeansThatItWasDone(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
on init
    setprop up 1
service web /bin/sleep 1000
-- a_test.lua --
expect_prop("up", 1)
`})
	s.WaitProp("up", "1")
	s.Sh(`mkdir /dev/names
		for name in shutdown telinit runlevel service systemctl init halt poweroff reboot reload \
			moonrise moonrise.new moonrise-board mystery getprop watchprops; do
			ln -s "$(readlink /proc/1/exe)" /dev/names/$name
		done`)
	for _, c := range []struct {
		line string
		code int
		says string
	}{
		{"shutdown -h soon", 2, "is not a time"},
		{"shutdown -r -P now", 2, "different things"},
		{"shutdown -k now", 2, "unknown shorthand flag"},
		{"telinit 1", 2, "no runlevels"},
		{"runlevel", 2, "cannot act as runlevel"},
		{"service web rotate", 2, "no verb"},
		{"service web", 2, "usage"},
		{"systemctl mask web", 1, "no verb"},
		{"systemctl restart", 1, "needs the name"},
		{"systemctl --user stop web", 2, "unknown flag"},
		{"systemctl enable web", 1, "lost at the next boot"},
		{"moonrise reload ''", 1, "unknown service"},
		{"init 3", 2, "no runlevels"},
		{"init 6 now", 2, "usage"},
		{"init", 1, "cannot boot"},
		{"halt -h", 2, "no flag -h"},
		{"poweroff -h", 2, "no flag -h"},
		{"reboot -ph", 2, "no flag -h"},
		{"reboot -w", 2, "unknown shorthand flag"},
		{"reboot now please", 2, "usage"},
		{"poweroff later", 2, "nothing was done"},
		{"reload", 2, "name a command"},
		{"mystery", 2, "name a command"},
		{"mystery -h now", 2, `no command "now"`},
		{"moonrise '' reload", 2, `unknown command ""`},
		{"moonrise --version reload", 2, "usage"},

		{"moonrise version >/dev/full", 1, "no space left"},
		{"moonrise --help >/dev/full", 1, "no space left"},
		{"moonrise status >/dev/full", 1, "no space left"},
		{"moonrise convert /init.rc >/dev/full", 1, "no space left"},
		{"moonrise test --json /a_test.lua >/dev/full", 1, "no space left"},
		{"moonrise logs -f init >/dev/full", 1, "no space left"},
		{"getprop up >/dev/full", 1, "no space left"},
		{"watchprops >/dev/full & while kill -0 $! 2>/dev/null; do setprop tick $((n = n + 1)); done; wait $!", 1, "no space left"},

		{"moonrise -h", 0, "Usage"},
		{"moonrise --help reboot", 0, "Usage: moonrise reboot"},
		{"reboot --help", 0, "Usage: moonrise reboot"},
		{"moonrise.new --version", 0, "moonrise"},
		{"moonrise-board status", 0, "web"},
		{"mystery getprop up", 0, "1"},
		{"init setprop level 6", 0, ""},
	} {
		r := s.Run("/bin/sh", "-c", "/dev/names/"+c.line)
		if r.Code != c.code || !strings.Contains(r.Stdout+r.Stderr, c.says) {
			t.Errorf("%s exits %d; want %d and %q:\n%.300s%s", c.line, r.Code, c.code, c.says, r.Stdout, r.Stderr)
		}
	}
	if s.Exited() {
		t.Error("one of those lines ended the system")
	}
}
