package units_test

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"unicode/utf8"

	"golang.org/x/tools/txtar"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/systemd"
	"github.com/moonrise-init/moonrise/init/internal/desktop/check"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

const folder = "etc/systemd/system/"

// rootOf makes a root. A name without a slash at its start is in etc/systemd/system, and "A -> B" is a link.
func rootOf(files []txtar.File) fstest.MapFS {
	root := fstest.MapFS{}
	for _, f := range files {
		name, target, isLink := strings.Cut(f.Name, " -> ")
		if !strings.HasPrefix(name, "/") {
			name = "/" + folder + name
		}
		root[name[1:]] = &fstest.MapFile{Data: f.Data}
		if isLink {
			root[name[1:]] = &fstest.MapFile{Data: []byte(target), Mode: fs.ModeSymlink}
		}
	}
	return root
}

func bootScripts(t *testing.T, files fs.FS) []units.Script {
	root := units.NewRoot(files)
	started, skipped := root.Started("multi-user.target", func(n systemd.Name) bool { return !units.IsPlumbing(n) })
	t.Log("skipped:", skipped)
	return units.NewSet(root, started).Scripts()
}

func write(t *testing.T, file, text string) {
	t.Helper()
	if err := errors.Join(os.MkdirAll(filepath.Dir(file), 0o755), os.WriteFile(file, []byte(text), 0o644)); err != nil {
		t.Fatal(err)
	}
}

func checkErrors(lua string) []source.Diagnostic {
	return checkFiles(fstest.MapFS{"etc/moonrise/unit.lua": {Data: []byte(lua)}})
}

func checkFiles(files fs.FS) []source.Diagnostic {
	found := check.Run(dryrun.Options{Root: files}, true)
	return slices.DeleteFunc(found, func(d source.Diagnostic) bool { return d.Severity != source.Error })
}

func requireAccepted(t *testing.T, script units.Script) {
	t.Helper()
	for _, d := range checkErrors(script.Lua) {
		t.Errorf("%s: check says %s\n%s", script.Unit, d, script.Lua)
	}
}

func luacheck(t *testing.T, dir string) {
	t.Run("luacheck", func(t *testing.T) {
		config := filepath.Join(testenv.ModuleRoot(), ".luacheckrc")
		out, err := exec.Command(testenv.Tool(t, "luacheck"), "-q", "--config", config, dir).CombinedOutput()
		if err != nil {
			t.Errorf("%v\n%s", err, out)
		}
	})
}

// TestScripts converts what multi-user.target starts in each testdata/NAME.txtar. The result must be NAME.golden.
// The archive's comment is a file of scenarios, which run on that result.
func TestScripts(t *testing.T) {
	names, _ := filepath.Glob("testdata/*.txtar")
	all := t.TempDir()
	for _, name := range names {
		t.Run(filepath.Base(name), func(t *testing.T) {
			archive, err := txtar.ParseFile(name)
			if err != nil {
				t.Fatal(err)
			}
			dir := t.TempDir()
			got := ""
			for _, script := range bootScripts(t, rootOf(archive.Files)) {
				got += "== " + script.FileName + "\n" + script.Lua
				if script.Lua == "" {
					got += fmt.Sprintln(script.Findings)
					continue
				}
				requireAccepted(t, script)
				write(t, filepath.Join(dir, "etc/moonrise", script.FileName), script.Lua)
				write(t, filepath.Join(all, filepath.Base(name), script.FileName), script.Lua)
			}
			compare(t, strings.TrimSuffix(name, "txtar")+"golden", got)
			if len(archive.Comment) > 0 {
				runScenarios(t, dir, string(archive.Comment))
			}
		})
	}
	luacheck(t, all)
}

func compare(t *testing.T, golden, got string) {
	if os.Getenv("MOONRISE_UPDATE") != "" {
		write(t, golden, got)
	}
	if want, _ := os.ReadFile(golden); got != string(want) {
		t.Errorf("the result is not %s; if it is right, run with MOONRISE_UPDATE=1:\n%s", golden, got)
	}
}

func runScenarios(t *testing.T, dir, text string) {
	file := filepath.Join(dir, "units_test.lua")
	write(t, file, `device { root = "." } `+text)
	scenario.Run(file, scenario.Options{}, func(result scenario.Result) bool {
		if result.Failure != nil {
			t.Errorf("%s: %+v", result.Name, *result.Failure)
		}
		return true
	})
}

func TestTheTestsWouldSeeAScriptThatCheckRefuses(t *testing.T) {
	if len(checkErrors(`service "a" { command = { "/bin/a" }, unknown = true }`)) != 1 {
		t.Error("check found no error")
	}
}

func TestLoadFollowsTheSearchPathAndStaysInTheRoot(t *testing.T) {
	root := units.NewRoot(rootOf(txtar.Parse([]byte(`
-- /lib -> usr/lib --
-- /usr/lib/systemd/system/a-b@.service --
[Service]
Step=file
-- /usr/lib/systemd/system/a-b@.service.d/2.conf --
[Service]
Step=hidden
-- /usr/lib/systemd/system/a-.service.d/1.conf --
[Service]
Step=prefix
-- /usr/lib/systemd/system/service.d/4.conf --
[Service]
Step=all
-- /usr/lib/systemd/system/service.d/5.conf --
[Service]
Step=masked
-- a-b@x.service.d/2.conf --
[Service]
Step=instance
-- a-b@x.service.d/5.conf -> /dev/null --
-- a-b@x.service.d/6.txt --
[Service]
Step=not a drop-in
-- other@.service -> /lib/systemd/system/a-b@.service --
-- other@.service.d/3.conf --
[Service]
Step=alias
-- masked.service -> ../../../dev/null --
-- empty.service --
-- loop.service -> loop.service --
-- outside.service -> ../../../../../../etc/passwd --
`)).Files))
	u, err := root.Load("other@x.service")
	if err != nil {
		t.Fatal(err)
	}
	var steps []string
	for _, s := range u.Settings {
		steps = append(steps, s.Value)
	}
	if u.Name != "a-b@x.service" || !slices.Equal(steps, strings.Fields("file prefix instance alias all")) {
		t.Errorf("%s has %q", u.Name, steps)
	}
	for name, want := range map[systemd.Name]string{
		"masked.service": "masked", "empty.service": "masked", "loop.service": "loop",
		"outside.service": "not exist", "../a.service": "not the name",
	} {
		if _, err := root.Load(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s gives %v", name, err)
		}
	}
}

// convertAll converts each unit of a root alone. It returns the names that converted, and the reasons of the others.
func convertAll(t *testing.T, root *units.Root, dir string) (converted []systemd.Name, refused map[systemd.Name]string) {
	refused = map[systemd.Name]string{}
	together := fstest.MapFS{} // one check of all is much faster
	for _, name := range root.Names() {
		u, err := root.Load(name)
		if err != nil || u.Name != name || !strings.Contains("service socket timer path", name.Kind()) {
			continue
		}
		script := units.Alone(root, u)
		if script.Lua == "" {
			refused[name] = script.Findings[len(script.Findings)-1].String()
			t.Log(refused[name])
			continue
		}
		if name.Kind() == "socket" { // it defines its service again
			requireAccepted(t, script)
		} else {
			together["etc/moonrise/"+string(name)+".lua"] = &fstest.MapFile{Data: []byte(script.Lua)}
		}
		write(t, filepath.Join(dir, string(name)+".lua"), script.Lua)
		converted = append(converted, name)
	}
	if len(together) > 0 {
		for _, d := range checkFiles(together) {
			t.Error(d)
		}
	}
	return converted, refused
}

func TestBuildrootsUnits(t *testing.T) {
	corpus := testenv.Corpus(t, "stock/buildroot/units")
	packages, _ := filepath.Glob(filepath.Join(corpus, "*"))
	dir := t.TempDir()
	services := 0
	for _, pkg := range packages {
		converted, refused := convertAll(t, units.NewFolder(os.DirFS(pkg), ".", filepath.Base(pkg)), dir)
		services += len(slices.DeleteFunc(converted, func(name systemd.Name) bool { return name.Kind() != "service" }))
		for name, why := range refused {
			// The five files of mdnsd describe services for mDNS, and dbus-broker's own service is not here.
			notAUnit := filepath.Base(pkg) == "mdnsd" && strings.Contains(why, "not a systemd unit")
			if !notAUnit && name != "dbus.socket" {
				t.Error(why)
			}
		}
	}
	if services != 80 {
		t.Errorf("%d services were converted, not 80", services)
	}
	luacheck(t, dir)
}

func TestDebiansUnits(t *testing.T) {
	cache, _ := os.UserCacheDir()
	cache = filepath.Join(cache, "moonrise/debian")
	if given := os.Getenv("MOONRISE_DEBIAN_CACHE"); given != "" {
		cache = given
	}
	files := os.DirFS(filepath.Join(cache, "gateway/root"))
	if _, err := fs.Stat(files, "etc/systemd"); err != nil {
		testenv.Skip(t, "cannot find Debian's root: run `just debian-root` to build it")
	}
	dir := t.TempDir()
	converted, refused := convertAll(t, units.NewRoot(files), dir)
	t.Log(len(converted), "converted,", len(refused), "refused")
	for name, why := range refused {
		if !units.IsPlumbing(name) {
			t.Error(why)
		}
	}
	if len(converted) < 100 {
		t.Errorf("only %d units were converted", len(converted))
	}
	luacheck(t, dir)
}

func TestTheBoardBuildHasNoDesktopCommand(t *testing.T) {
	list := exec.Command(testenv.Tool(t, "go"), "list", "-tags", "board", "-deps", ".")
	list.Dir = testenv.ModuleRoot()
	out, err := list.Output()
	if err != nil || !strings.Contains(string(out), "init/cli\n") {
		t.Fatalf("cannot list the packages: %v", err)
	}
	for _, pkg := range []string{
		"compat/systemd\n", "desktop/units\n", "desktop/adopt\n", "desktop/check\n", "desktop/convert\n",
		"desktop/image\n", "desktop/sandbox\n", "desktop/scenario\n",
	} {
		if strings.Contains(string(out), pkg) {
			t.Errorf("the board build has %s", pkg)
		}
	}
}

// FuzzConvert requires of any unit that it is refused with a reason, or becomes Lua that check accepts.
func FuzzConvert(f *testing.F) {
	kinds := []string{"a.service", "a@.service", "a.socket", "a.timer", "a.path"}
	names, _ := filepath.Glob("testdata/*.txtar")
	for _, name := range names {
		archive, _ := txtar.ParseFile(name)
		for _, file := range archive.Files {
			for i, kind := range kinds {
				if path.Ext(kind) == path.Ext(file.Name) {
					f.Add(uint8(i), file.Data)
				}
			}
		}
	}
	f.Fuzz(func(t *testing.T, kind uint8, data []byte) {
		name := kinds[int(kind)%len(kinds)]
		files := fstest.MapFS{"a.service": {Data: []byte("[Service]\nExecStart=/bin/a\n")}}
		files[name] = &fstest.MapFile{Data: data}
		root := units.NewFolder(files, ".", "")
		u, err := root.Load(systemd.Name(name))
		if err != nil {
			return
		}
		script := units.Alone(root, u)
		refused := slices.ContainsFunc(script.Findings, func(d source.Diagnostic) bool { return d.Severity == source.Error })
		if refused != (script.Lua == "") || strings.Contains(script.Lua, "\x00") || !utf8.ValidString(script.Lua) {
			t.Fatalf("%v\n%q", script.Findings, script.Lua)
		}
		if !refused {
			requireAccepted(t, script)
		}
	})
}
