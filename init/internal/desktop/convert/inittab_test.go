package convert_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/convert"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// started lists the processes of a dry run that gets ctrl-alt-del and then the events of a reboot.
func started(root fstest.MapFS) (processes []string) {
	r := dryrun.New(dryrun.Options{Root: root, Triggers: []string{"signal:INT", "shutdown", "runlevel:6"}})
	defer r.Close()
	r.Sys.OnSpawn = func(p *sim.Process) {
		processes = append(processes, fmt.Sprintf("%s %q %q %q %s %v %o", strings.TrimPrefix(p.Name, "inittab."),
			p.Argv0, p.Argv, slices.Sorted(slices.Values(p.Env)), p.Terminal, p.NoTerminalControl, *p.Umask))
	}
	r.Engine.Start()
	r.Finish()
	return processes
}

func TestAConvertedInittabStartsTheSameProcesses(t *testing.T) {
	for _, c := range []struct {
		text, finding string
		processes     int
	}{
		{
			text: "# ]] first\n::sysinit:/etc/init.d/rcS\nnull::once:echo \"$A\" \\\n >/x\ntty2::askfirst:-/bin/sh\n" +
				"::ctrlaltdel:/bin/keys\n::restart:/sbin/init\n::shutdown:/bin/umount -a\n::respawm:/bin/lost\n",
			finding: "inittab:9: error: unknown action", processes: 5,
		},
		{
			text: "# ]] first\nid:3:initdefault:\nsi::sysinit:/etc/rcS\n1:23:respawn:/sbin/getty tty1\n" +
				"l5:5:wait:/bin/lost\nl6:06:wait:/etc/rcK\n",
			finding: "inittab:5: warning: this line is left out", processes: 3,
		},
	} {
		script, found := convert.InittabToLua("inittab", []byte(c.text))
		if len(found) != 1 || !strings.HasPrefix(found[0].String(), c.finding) {
			t.Errorf("the findings are %v; want %s", found, c.finding)
		}
		if !strings.Contains(script, "-- ]] first\n") || !strings.Contains(script, ":/bin/lost\n") {
			t.Errorf("a comment or a line is lost:\n%s", script)
		}
		root := fstest.MapFS{"etc/inittab": {Data: []byte(c.text)}}
		want := started(root)
		root["etc/moonrise/inittab.lua"] = &fstest.MapFile{Data: []byte(script)}
		if got := started(root); !slices.Equal(got, want) || len(got) != c.processes {
			t.Errorf("the script starts\n%s\nwant %d:\n%s", strings.Join(got, "\n"), c.processes, strings.Join(want, "\n"))
		}
	}
}
