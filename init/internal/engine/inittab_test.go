package engine_test

import (
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

const smallInittab = "::sysinit:/etc/init.d/rcS\n::respawn:/sbin/getty -L ttyS0 0\n::shutdown:/etc/init.d/rcK\n" +
	"::restart:/sbin/init new\n"

func inittabMachine(file, text string) *machine {
	root := fstest.MapFS{"etc/inittab": {Data: []byte(smallInittab)}}
	if file != "" {
		root[file] = &fstest.MapFile{Data: []byte(text)}
	}
	return newMachine(root)
}

func TestWhenTheInittabLoads(t *testing.T) {
	const app = "service app /bin/app\n"
	for _, c := range []struct {
		name, file, text, word string
		loads, warns           bool
	}{
		{name: "alone", loads: true},
		{name: "switched off", word: "moonrise.inittab=0"},
		{name: "single user", word: "single"},
		{name: "an entry file", file: "init.rc", text: app},
		{name: "forced", file: "init.rc", text: app, word: "moonrise.inittab=1", loads: true},
		{name: "imported", file: "init.lua", text: `import "/etc/inittab"`, loads: true},
		{name: "Android's folders", file: "vendor/etc/init/a.rc", text: app},
		{name: "an addition", file: "etc/moonrise/a.rc", text: app + "# mount_all\n", loads: true},
		{name: "another getty", file: "etc/moonrise/a.rc", text: "service g /sbin/getty ttyS1\n", loads: true},
		{name: "declared", file: "etc/moonrise/a.lua", text: `import("moonrise:no-inittab")`},
		{
			name: "declared, in safe mode", file: "etc/moonrise/a.lua", text: `import "moonrise:no-inittab"`,
			word: "moonrise.safe_mode=1",
		},
		{name: "the profile", file: "etc/moonrise/a.rc", text: "import moonrise:linux,-fstab\n", warns: true},
		{name: "the same getty", file: "etc/moonrise/a.rc", text: "service g /bin/agetty ttyS0\n", warns: true},
		{
			name: "the same script", file: "etc/moonrise/a.lua", warns: true,
			text: `on("fs", function() exec("/etc/init.d/rcS") end)`,
		},
		{
			name: "imported beside the profile", file: "etc/moonrise/a.rc", loads: true,
			text: "import moonrise:linux\nimport /etc/inittab\n",
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			m := inittabMachine(c.file, c.text)
			m.start(engine.Options{Words: strings.Fields(c.word)})
			m.mustAdvance(t, time.Second)
			if runs := m.count(report.Command, "inittab.rcS"); (runs == 1) != c.loads || runs > 1 {
				t.Errorf("rcS ran %d times", runs)
			}
			if warned := m.count(report.Diagnostic, "does not load this file") > 0; warned != c.warns {
				t.Errorf("warned is %v", warned)
			}
		})
	}
}

func TestAReloadDoesNotBeginToLoadTheInittab(t *testing.T) {
	m := inittabMachine("etc/moonrise/a.rc", "import moonrise:no-inittab\nservice app /bin/app\n")
	m.start(engine.Options{})
	m.mustAdvance(t, time.Second)
	m.sys.Supply("/etc/moonrise/a.rc", []byte("service app /bin/app\n"))
	_, err := m.request(0, protocol.Request{Op: protocol.OpReload})
	must(t, err)
	if n := len(m.engine.Services.All()); n != 1 {
		t.Errorf("there are %d services", n)
	}
}

func TestAShutdownWaitsForTheStartScriptButNotForEver(t *testing.T) {
	for takes, want := range map[time.Duration]time.Duration{8 * time.Second: 8 * time.Second, time.Hour: 21 * time.Second} {
		m := inittabMachine("", "")
		var stopScriptAt time.Duration
		m.sys.OnSpawn = func(p *sim.Process) {
			switch p.Name {
			case "inittab.rcS":
				p.ExitAfter = takes
			case "inittab.rcK":
				stopScriptAt = m.sys.Now()
			}
		}
		m.start(engine.Options{})
		m.mustAdvance(t, time.Second)
		m.sys.Signal(system.SIGTERM)
		m.mustAdvance(t, time.Minute)
		if stopScriptAt != want || m.count(report.Command, "class_start") != 0 {
			t.Errorf("with an rcS of %v, rcK ran at %v; want %v, and no respawn line", takes, stopScriptAt, want)
		}
	}
}

func TestSIGQUITRunsTheShutdownLinesAndThenTheRestartLine(t *testing.T) {
	m := inittabMachine("", "")
	m.start(engine.Options{})
	m.mustAdvance(t, time.Second)
	m.sys.Signal(system.SIGQUIT)
	m.mustAdvance(t, time.Minute)
	next := m.engine.Handover()
	if next == nil || next.Program != "/sbin/init" || m.count(report.Command, "inittab.rcK") != 1 {
		t.Errorf("the next init is %+v, after %d runs of rcK", next, m.count(report.Command, "inittab.rcK"))
	}
}
