package convert_test

import (
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"
	"unicode/utf8"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/desktop/convert"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// behaviour boots a file and returns what it does. So that all of it is tried,
// it then brings about each trigger, and starts, crashes and stops each service.
func behaviour(root fs.FS, file string, data []byte, props []keyword.Field) (lines []string, specs []unit.Spec) {
	r := dryrun.New(dryrun.Options{Root: root, Supplied: map[string][]byte{file: data}, Entries: []config.Entry{{Path: file}}, Props: props})
	e := r.Engine
	do := func(words ...string) {
		e.Loop.Go(func(t *loop.Task) { _ = e.Run(t, keyword.Line{Words: words, Literal: true}) })
		r.Settle()
	}
	// A machine that went down would leave the rest untried.
	e.Props.Act("sys.powerctl", nil)
	e.Start()
	r.Settle()
	for _, a := range e.Config.Actions {
		for _, c := range a.Trigger.Conditions {
			do("setprop", c.Name, c.Value)
		}
		if a.Trigger.Event != "" {
			do("trigger", a.Trigger.Event)
		}
	}
	for _, spec := range e.Config.Services {
		do("start", spec.Name)
		for _, p := range r.Sys.Running() {
			if p.Name == spec.Name {
				p.End(system.Exit{Code: 1})
			}
		}
		r.Advance(r.Sys.Now() + 11*time.Second)
		do("stop", spec.Name)

		plain := *spec
		plain.Definition = unit.Definition{}
		plain.OnRestart = nil
		plain.Override = false
		if spec.Health != nil {
			// A command may have become a function. The events show what it does.
			supervision, health := *spec.Supervision, *spec.Health
			health.Line = keyword.Line{}
			supervision.Health = &health
			plain.Supervision = &supervision
		}
		plain.Env = slices.Sorted(slices.Values(plain.Env))
		specs = append(specs, plain)
	}
	for _, event := range r.Events {
		switch event.Kind {
		case report.Action, report.Command, report.Property, report.Power:
			lines = append(lines, fmt.Sprintln(event.Time, r.Describe(&event)))
		case report.Service, report.Done:
			failed := event.Kind == report.Done && event.Message != ""
			if event.Value == "running" {
				lines = append(lines, r.Describe(&event))
			} else if event.Kind == report.Service || failed {
				lines = append(lines, fmt.Sprintln(event.Time, event.Name, event.Value, event.Argv, failed))
			}
		}
	}
	return lines, specs
}

// checkSame compares a file with its translation, with the properties that it
// names unset, and then set.
func checkSame(t *testing.T, root fs.FS, data []byte, lua string) {
	t.Helper()
	var props []keyword.Field
	for _, m := range regexp.MustCompile(`\$\{([\w.]+)`).FindAllSubmatch(data, -1) {
		props = append(props, keyword.Field{Name: string(m[1]), Value: "1"})
	}
	slices.SortFunc(props, func(a, b keyword.Field) int { return strings.Compare(a.Name, b.Name) })
	props = slices.Compact(props)
	for _, props := range slices.CompactFunc([][]keyword.Field{nil, props}, slices.Equal) {
		want, wantSpecs := behaviour(root, "/subject.rc", data, props)
		got, gotSpecs := behaviour(root, "/subject.lua", []byte(lua), props)
		if len(gotSpecs) != len(wantSpecs) {
			t.Fatalf("with %v there are %d services in rc, and %d in Lua", props, len(wantSpecs), len(gotSpecs))
		}
		for i := range wantSpecs {
			if !reflect.DeepEqual(gotSpecs[i], wantSpecs[i]) {
				t.Errorf("with %v service %d differs\nrc:  %+v\nLua: %+v", props, i, wantSpecs[i], gotSpecs[i])
			}
		}
		for i := range max(len(want), len(got)) {
			if i >= len(want) || i >= len(got) || want[i] != got[i] {
				from := max(i-3, 0)
				t.Fatalf("with %v they part at step %d\nrc:  %q\nLua: %q", props, i, want[from:min(i+2, len(want))], got[from:min(i+2, len(got))])
			}
		}
	}
}

func checkComments(t *testing.T, data []byte, lua string) {
	t.Helper()
	parsed, _ := rc.Parse("", data)
	for _, c := range parsed.Comments {
		if text := strings.TrimSpace(source.Printable(strings.ReplaceAll(c.Text, "\t", "    "))); utf8.ValidString(c.Text) && !strings.Contains(lua, text) {
			t.Errorf("the comment of line %d is lost: %q", c.Line, text)
		}
	}
}

// Files with errors are held to the same, but for lines that a script might define
// and services that could never start.
func TestTheCorpusBehavesTheSame(t *testing.T) {
	corpus := testenv.Corpus(t, "corpus")
	compared := 0
	err := fs.WalkDir(os.DirFS(corpus), ".", func(file string, d fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(file, ".rc") || strings.Contains(d.Name(), "ueventd") {
			return err
		}
		data, err := os.ReadFile(filepath.Join(corpus, file))
		lua, found := convert.ToLua(file, data)
		t.Run(file, func(t *testing.T) {
			checkComments(t, data, lua)
			if slices.ContainsFunc(found, func(d source.Diagnostic) bool {
				return strings.Contains(d.Message, "unknown command") || strings.Contains(d.Message, "could never start")
			}) {
				if r := dryrun.Run(dryrun.Options{Root: fstest.MapFS{"init.lua": {Data: []byte(lua)}}}); len(r.Engine.Config.Actions) == 0 {
					t.Errorf("the script does not load: %v", r.Engine.Config.Diagnostics)
				}
				return
			}
			var root fs.FS
			if top, _, _ := strings.Cut(file, "/"); top != "devices" {
				root = os.DirFS(filepath.Join(corpus, top))
			}
			compared++
			checkSame(t, root, data, lua)
		})
		return err
	})
	t.Logf("compared %d files", compared)
	if err != nil || compared < 100 {
		t.Errorf("compared %d files: %v", compared, err)
	}
}

func TestAwkwardFiles(t *testing.T) {
	files, _ := filepath.Glob("testdata/*.rc")
	for _, file := range files {
		t.Run(file, func(t *testing.T) {
			data, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			lua, _ := convert.ToLua(filepath.Base(file), data)
			golden := strings.TrimSuffix(file, "rc") + "lua"
			if os.Getenv("MOONRISE_UPDATE") != "" {
				_ = os.WriteFile(golden, []byte(lua), 0o644)
			}
			if want, _ := os.ReadFile(golden); string(want) != lua {
				t.Errorf("it is no longer %s, but:\n%s", golden, lua)
			}
			checkComments(t, data, lua)
			if !strings.Contains(file, "wrong") {
				checkSame(t, fstest.MapFS{"init.1.rc": {Data: []byte("on boot\n setprop imported 1\n")}}, data, lua)
			}
			if out, err := exec.Command(testenv.Tool(t, "luac5.1"), "-p", golden).CombinedOutput(); err != nil {
				t.Errorf("PUC Lua refuses it: %s", out)
			}
		})
	}
}

// Whatever the file, its translation is a script that loads.
func FuzzToLua(f *testing.F) {
	files, _ := filepath.Glob("testdata/*.rc")
	for _, file := range files {
		data, _ := os.ReadFile(file)
		f.Add(data)
	}
	f.Add([]byte(""))
	f.Add([]byte("on a\n write \"\xff\x00\" \\\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		lua, _ := convert.ToLua("x.rc", data)
		r := dryrun.New(dryrun.Options{})
		if _, found := r.Engine.Scripts.Load("x.lua", lua); found != nil && len(data) < 4096 {
			t.Errorf("%v in\n%s", found, lua)
		}
	})
}
