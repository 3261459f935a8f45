package config_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// load loads files as a boot does. The only command is mkdir, and a script
// defines one builtin, which its text names.
func load(t *testing.T, props, files map[string]string) *config.Config {
	sys := sim.New(nil)
	for name, text := range files {
		sys.Supply(name, []byte(text))
	}
	mkdir := &keyword.Keyword{Name: "mkdir", Usage: "PATH [MODE]"}
	language := config.Language{
		Command:      func(name string) *keyword.Keyword { return map[string]*keyword.Keyword{"mkdir": mkdir}[name] },
		CommandNames: func() []string { return []string{"mkdir"} },
		Options:      unit.Options(),
		Script: func(_, text string) ([]keyword.Block, []source.Diagnostic) {
			name := strings.TrimSpace(text)
			return []keyword.Block{{Header: keyword.Line{Words: []string{"builtin", name}}}}, nil
		},
	}
	c := config.New(language, sys, func(name string) string { return props[name] })
	l := loop.New(sys, report.New(sys.Now))
	t.Cleanup(l.Close)
	done := false
	l.Go(func(task *loop.Task) {
		c.LoadDefault(task)
		done = true
	})
	for !done {
		l.Turn(system.Forever)
	}
	return c
}

// expectFindings checks that each finding contains its part of want.
func expectFindings(t *testing.T, c *config.Config, want ...string) {
	t.Helper()
	contains := func(d source.Diagnostic, part string) bool { return strings.Contains(d.String(), part) }
	if !slices.EqualFunc(c.Diagnostics, want, contains) {
		t.Errorf("got  %v\nwant %q", c.Diagnostics, want)
	}
}

func TestLoadOrder(t *testing.T) {
	files := map[string]string{
		"/init.rc":                  "import /b.rc\nimport /${ro.hardware}.rc\nimport /b.rc\n",
		"/b.rc":                     "import /c.rc\n",
		"/c.rc":                     "",
		"/board.rc":                 "",
		"/init.board.rc":            "",
		"/init.lua":                 "hello",
		"/etc/moonrise/z.rc":        "",
		"/etc/moonrise/a.rc":        "",
		"/etc/moonrise/a.rc.bak":    "",
		"/etc/moonrise/.hidden.rc":  "",
		"/etc/moonrise/lib/deep.rc": "",
		"/vendor/etc/init/v.rc":     "",
	}
	c := load(t, map[string]string{"ro.hardware": "board"}, files)
	want := strings.Fields(`/init.rc /b.rc /c.rc /board.rc /init.board.rc /init.lua
		/vendor/etc/init/v.rc /etc/moonrise/a.rc /etc/moonrise/z.rc`)
	if !slices.Equal(c.Files, want) {
		t.Errorf("got  %q\nwant %q", c.Files, want)
	}
	expectFindings(t, c)

	c = load(t, map[string]string{"ro.boot.init_rc": "/c.rc"}, files)
	if !slices.Equal(c.Files, []string{"/c.rc"}) {
		t.Errorf("with ro.boot.init_rc: got %q", c.Files)
	}
}

func TestBadImports(t *testing.T) {
	c := load(t, nil, map[string]string{
		"/init.rc": "import /absent.rc\nimport /${unset}.rc\nimport /init.rc\nimport \"\"\n",
	})
	expectFindings(t, c,
		":1: warning: cannot import /absent.rc",
		":2: warning: cannot import /${unset}.rc",
		":3: warning: cannot import /init.rc: it is already being loaded",
		":4: error: cannot import : the path is empty")
	for i, d := range c.Diagnostics {
		if d.Circumstantial != (i < 2) {
			t.Errorf("%v: Circumstantial is %v", d, d.Circumstantial)
		}
	}
}

func TestImportsHaveALimitedDepth(t *testing.T) {
	files := map[string]string{"/init.rc": "import /0.rc\n"}
	for i := range 40 {
		files[fmt.Sprintf("/%d.rc", i)] = fmt.Sprintf("import /%d.rc\n", i+1)
	}
	expectFindings(t, load(t, nil, files), "/31.rc:1: error: cannot import /32.rc: imports nest more than 32 deep")
}

func TestWrongCommandsAreLeftOut(t *testing.T) {
	c := load(t, nil, map[string]string{
		"/init.rc":  "on boot\n mkdri /a\n mkdir /a 999\n oneshot\n hello\n mkdir /a ${mode}\n",
		"/init.lua": "hello", // defined after its use
	})
	expectFindings(t, c, `did you mean "mkdir"?`, ":3: error: mkdir:", "it is a service option")
	lines := c.Actions[0].Lines
	if len(lines) != 2 || lines[0].Pos.Line != 5 || lines[1].Pos.Line != 6 {
		t.Errorf("kept %v", lines)
	}
}

func TestOnlyOverrideReplacesAService(t *testing.T) {
	c := load(t, nil, map[string]string{
		"/init.rc": "service a /a1\nservice b /b1\nservice a /a2\nservice b /b2\n override\nservice c\n",
	})
	expectFindings(t, c, ":3: error: service a is already defined at /init.rc:1", "needs a name and a program")
	var programs []string
	for _, s := range c.Services {
		programs = append(programs, s.Command.Words[0])
	}
	if !slices.Equal(programs, []string{"/a1", "/b2"}) {
		t.Errorf("got %q", programs)
	}
}

func TestWhatKeepsAServiceFromStarting(t *testing.T) {
	c := load(t, nil, map[string]string{"/init.rc": `
service bad_priority /a
    priority high
service bad_user /a
    user a/b
service egg /a
    needs hen
service hen /a
    needs egg
service wanting /a
    wants needing
service needing /a
    needs wanting
`})
	var broken []string
	for _, s := range c.Services {
		if s.Broken != nil {
			broken = append(broken, s.Name)
		}
	}
	if !slices.Equal(broken, []string{"bad_user", "egg", "hen"}) {
		t.Errorf("broken: %q", broken)
	}
	expectFindings(t, c, "priority:", "user:", "egg -> hen -> egg", "wanting will not wait for needing")
}

func TestFindingsOfOneFileAreLimited(t *testing.T) {
	c := load(t, nil, map[string]string{"/init.rc": "on boot\n" + strings.Repeat(" junk\n", 500) + " mkdir /a\n"})
	expectFindings(t, c, append(slices.Repeat([]string{"unknown command"}, 100), "too many errors")...)
	if lines := c.Actions[0].Lines; len(lines) != 1 {
		t.Errorf("kept %d lines", len(lines))
	}
}
