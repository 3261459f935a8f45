package adopt

import (
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/rogpeppe/go-internal/txtar"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// newRoot reads an archive in which a name may be "LINK -> TARGET". A file that starts with #! is executable.
func newRoot(archive string) fstest.MapFS {
	files := fstest.MapFS{}
	for _, f := range txtar.Parse([]byte(archive)).Files {
		name, target, isLink := strings.Cut(f.Name, " -> ")
		switch {
		case isLink:
			files[name] = &fstest.MapFile{Mode: fs.ModeSymlink, Data: []byte(target)}
		case strings.HasPrefix(string(f.Data), "#!"):
			files[name] = &fstest.MapFile{Mode: 0o755, Data: f.Data}
		default:
			files[name] = &fstest.MapFile{Mode: 0o644, Data: f.Data}
		}
	}
	return files
}

func plan(t *testing.T, files fs.FS, o Options) Plan {
	t.Helper()
	p, err := New(files, o)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

// wantFiles checks that the plan has exactly these files, and that each holds its text.
func wantFiles(t *testing.T, p Plan, want map[string]string) {
	t.Helper()
	var names []string
	for _, f := range p.Files {
		names = append(names, f.Name)
		if !strings.Contains(f.Lua, want[f.Name]) {
			t.Errorf("%s lacks %q:\n%s", f.Name, want[f.Name], f.Lua)
		}
	}
	if wanted := slices.Sorted(maps.Keys(want)); !slices.Equal(names, wanted) {
		t.Errorf("the files are %q, want %q", names, wanted)
	}
}

func wantFindings(t *testing.T, p Plan, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !slices.ContainsFunc(p.Findings, func(d source.Diagnostic) bool { return strings.Contains(d.String(), text) }) {
			t.Errorf("no finding has %q: %v", text, p.Findings)
		}
	}
}

const unitRoot = `
-- sbin/init -> /lib/systemd/systemd --
-- lib/systemd/systemd --
#!
-- etc/inittab --
::respawn:/bin/unused
-- lib/systemd/system/default.target -> multi-user.target --
-- lib/systemd/system/multi-user.target --
[Unit]
Wants=www.service masked.service absent.service getty@tty1.service srv-a.mount srv.mount systemd-journald.service
Wants=dhcpcd.service systemd-udevd.service
-- etc/systemd/system/www.service -> /lib/systemd/system/web.service --
-- etc/systemd/system/masked.service -> /dev/null --
-- lib/systemd/system/web.service --
[Service]
ExecStart=/bin/web
-- lib/systemd/system/off.service --
[Service]
ExecStart=/bin/off
-- lib/systemd/system/dhcpcd.service --
[Service]
ExecStart=/sbin/dhcpcd -q
-- lib/systemd/system/systemd-journald.service --
[Service]
ExecStart=/bin/journald
-- lib/systemd/system/systemd-udevd.service --
[Service]
ExecStart=/bin/udevd
-- lib/systemd/system/getty@.service --
[Service]
ExecStart=/sbin/getty %I
-- lib/systemd/system/serial-getty@.service --
[Service]
ExecStart=/sbin/getty %I
-- etc/systemd/system/serial-getty@ttyS1.service -> /dev/null --
-- etc/systemd/system/serial-getty@ttyS2.service.d/auto.conf --
[Service]
ExecStart=
ExecStart=/sbin/getty -a root %I
-- etc/systemd/system/srv.mount --
[Mount]
What=tmpfs
Type=tmpfs
-- etc/systemd/system/srv-a.mount --
[Mount]
What=/dev/sda2
-- etc/udev/rules.d/70-modem.rules --
KERNEL=="ttyUSB0", SYMLINK+="modem"
-- etc/rc2.d/S01web -> ../init.d/old --
-- etc/rc2.d/S01masked -> ../init.d/old --
-- etc/rc2.d/S02old -> ../init.d/old --
-- etc/rc3.d/S02old -> ../init.d/old --
-- etc/init.d/old --
#!/bin/sh
# Required-Start: $local_fs www
`

func TestUnitsAreFoundAsSystemdFindsThem(t *testing.T) {
	want := map[string]string{
		baseFile: `"tmpfs", "/srv" }))` + "\nend)\n\n-- Adopted from /etc/systemd/system/srv-a.mount",

		"dhcpcd.lua":             `{ "/sbin/dhcpcd", "--nodev", "-q" }`,
		"getty@tty1.lua":         `{ "/sbin/getty", "tty1" }`,
		"old.lua":                `after = { "web" }`,
		"serial-getty@.lua":      `["ttyS1"] = "leave",` + "\n" + `  ["ttyS2"] = "start",`,
		"serial-getty@ttyS2.lua": "disabled = true",
		"web.lua":                `"/bin/web"`,
	}
	p := plan(t, newRoot(unitRoot), Options{})
	wantFiles(t, p, want)
	wantFindings(t, p, "70-modem.rules: warning: this file has no effect without udev")
	if got := fmt.Sprint(p.Masked, p.Replaced); got != "[masked.service] [systemd-journald.service systemd-udevd.service]" {
		t.Errorf("masked and replaced are %s", got)
	}

	want["dhcpcd.lua"] = `{ "/sbin/dhcpcd", "-q" }`
	want["systemd-udevd.lua"] = `"/bin/udevd"`
	wantFiles(t, plan(t, newRoot(unitRoot), Options{Udev: true}), want)
}

func TestTheBootWaitsForDriversOnlyIfAUnitWould(t *testing.T) {
	const settles = "-- etc/systemd/system/web.service.d/a.conf --\n[Unit]\nAfter=systemd-udev-settle.service\n"
	for extra, want := range map[string]bool{"": true, settles: false} {
		base := plan(t, newRoot(unitRoot+extra), Options{}).Files[0].Lua
		if strings.Contains(base, "late_modules") != want {
			t.Errorf("with %q, the file is:\n%s", extra, base)
		}
	}
}

const scriptRoot = `
-- etc/inittab --
::sysinit:/bin/mount -t proc proc /proc
::sysinit:/sbin/unlock-disk
::sysinit:/bin/mount -a
::sysinit:/etc/init.d/rcS
::once:/bin/hello
ttyS0::respawn:/sbin/getty ttyS0
::shutdown:/etc/init.d/rcK
::shutdown:/bin/cut-power
::shutdown:/bin/umount -a -r
-- etc/init.d/rcS --
#!/bin/sh
for i in /etc/init.d/S??*; do
	$i start
done
/bin/beep
-- etc/init.d/S10a.sh --
echo no verbs
-- etc/init.d/S20a --
#!/bin/sh
case $1 in stop) killall a ;; esac
-- etc/init.d/S30off --
not executable
-- etc/init.d/S40outside -> ../../../../bin/sh --
-- etc/init.d/S50b"c d --
#!/bin/sh
`

func TestScriptsAndLinesKeepTheirOrder(t *testing.T) {
	p := plan(t, newRoot(scriptRoot), Options{})
	wantFiles(t, p, map[string]string{
		baseFile:          `on("fs", function() exec_start("unlock-disk") end)`,
		"unlock-disk.lua": "disabled = true",
		"after-rcK.lua":   `{ "-/bin/cut-power" },` + "\n  },",
		"a.lua":           `command = { "/bin/sh", "/etc/init.d/S10a.sh", "start" }`,
		"a-2.lua":         `stop_command = { "/etc/init.d/S20a", "stop" }`,
		"b_c_d.lua":       `"/etc/init.d/S50b\"c d"`,
		"hello.lua":       "oneshot = true",
		"getty-ttyS0.lua": `after = { "after-rcK", "a", "a-2", "b_c_d" }`,
	})
	wantFindings(t, p, "rcS:5: warning: this line will not run", "S30off: warning", "S40outside: warning")
}

func TestSysvinitsRunlevelsAreFollowed(t *testing.T) {
	wantFiles(t, plan(t, newRoot(`
-- etc/inittab --
id:2:initdefault:
si::sysinit:/etc/init.d/rcS
l0:0:wait:/etc/init.d/rc 0
l2:2:wait:/etc/init.d/rc 2
l3:3:wait:/etc/init.d/rc 3
-- etc/network/interfaces --
iface lo inet loopback
-- etc/rc0.d/K01web -> ../init.d/any --
-- etc/rcS.d/S01mountall.sh -> ../init.d/any --
-- etc/rcS.d/S02networking -> ../init.d/any --
-- etc/rc2.d/S01web -> /etc/init.d/any --
-- etc/rc3.d/S01other -> ../init.d/any --
-- etc/init.d/any --
#!/bin/sh
echo $1
`), Options{}), map[string]string{
		baseFile:         "moonrise:linux,-loopback",
		"networking.lua": `command = { "/etc/init.d/any", "start" }`,
		"web.lua":        `after = { "networking" },` + "\n  stop_command",
	})
}

func TestRootsThatCannotBeAdopted(t *testing.T) {
	crowded := "-- etc/inittab --\n::sysinit:/etc/init.d/rcS\n"
	for i := range maxScripts + 1 {
		crowded += fmt.Sprintf("-- etc/init.d/S50n%d --\n#!\n", i)
	}
	for archive, want := range map[string]string{
		"-- a --\n":                     "name the top folder of a root filesystem",
		"-- etc/inittab --\nnonsense\n": "has no line that can run",
		crowded:                         "more than the limit of 500 start scripts",

		"-- etc/systemd/system/default.target -> /dev/null --\n": "is masked",
	} {
		if _, err := New(newRoot(archive), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want %q", err, want)
		}
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(t *testing.T, dir string, files ...File) (string, error) {
	t.Helper()
	root, err := os.OpenRoot(dir)
	must(t, err)
	defer func() { must(t, root.Close()) }()
	changes, err := Plan{Files: files}.Write(root)
	var said []string
	for _, c := range changes {
		said = append(said, c.Name+" "+string(c.Outcome))
	}
	return strings.Join(said, ", "), err
}

func TestOnlyFilesThatNobodyEditedChange(t *testing.T) {
	dir := t.TempDir()
	file := func(name, lua string) File { return File{Name: name, Lua: lua} }
	in := func(name string) string { return filepath.Join(dir, Folder, name) }
	_, err := write(t, dir, file("a", "1"), file("b", "1"), file("c", "1"), file("d", "1"), file("e", "1"))
	must(t, err)
	edited := map[string]string{
		"c": sealed("c", "1") + "2", "e": "", "mine": "1", "copy": sealed("d", "1"),
	}
	for name, text := range edited {
		must(t, os.WriteFile(in(name), []byte(text), 0o644))
	}
	got, err := write(t, dir, file("a", "1"), file("b", "2"), file("c", "2"), file("mine", "2"))
	must(t, err)
	if want := "a unchanged, b written, c kept, mine kept, d removed"; got != want {
		t.Errorf("the changes are %q, want %q", got, want)
	}
	edited["b"] = sealed("b", "2")
	for name, want := range edited {
		if data, err := os.ReadFile(in(name)); err != nil || string(data) != want {
			t.Errorf("%s holds %q (%v), want %q", name, data, err, want)
		}
	}
}

func TestWritesStayInTheRoot(t *testing.T) {
	dir := t.TempDir()
	outside := t.TempDir()
	if err := os.Symlink(outside, filepath.Join(dir, "etc")); err != nil {
		testenv.Skip(t, "cannot make a link: %v", err)
	}
	if _, err := write(t, dir, File{Name: "a"}); err == nil {
		t.Error("a link that leads to nothing in the root gives no error")
	}
	inside := filepath.Join(dir, outside, "moonrise")
	must(t, os.MkdirAll(inside, 0o755))
	must(t, os.Symlink(filepath.Join(outside, "b"), filepath.Join(inside, "b")))
	got, err := write(t, dir, File{Name: "a"}, File{Name: "b"})
	must(t, err)
	if got != "a written, b kept" {
		t.Errorf("the changes are %q", got)
	}
	_, err = os.Stat(filepath.Join(inside, "a"))
	must(t, err)
	if entries, _ := os.ReadDir(outside); len(entries) > 0 {
		t.Errorf("it wrote %v outside the root", entries)
	}
}

func FuzzAdopt(f *testing.F) {
	f.Add(unitRoot)
	f.Add(scriptRoot)
	f.Fuzz(func(t *testing.T, archive string) {
		files := newRoot(archive)
		maps.DeleteFunc(files, func(name string, _ *fstest.MapFile) bool { return !fs.ValidPath(name) || name == "." })
		first, err := New(files, Options{})
		second, _ := New(files, Options{})
		if err == nil && !slices.Equal(first.Files, second.Files) {
			t.Error("two runs give different files")
		}
		for _, file := range first.Files {
			if strings.Contains(file.Name, "/") {
				t.Errorf("a file is named %q", file.Name)
			}
		}
	})
}
