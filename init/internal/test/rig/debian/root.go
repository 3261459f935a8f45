//go:build linux

// Package debian gives a test a Debian 12 root with a gateway's daemons, and
// boots it under Moonrise or systemd. build.sh makes the root.
//
//	disk := debian.NewDisk(t, debian.Config{Txtar: `
//	-- init.rc --
//	...
//	`})
//	m := disk.Boot(debian.BootOptions{Init: debian.Moonrise})
//	debian.WaitDaemons(t, m)
//	m.Start("/sbin/moonrise poweroff")
//	m.WaitPowerOff()
//	disk.Fsck()
//
// Every function fails the test when it cannot do its job.
package debian

import (
	"cmp"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// The two inits of a root.
const (
	Moonrise = "/usr/sbin/moonrise"
	Systemd  = "/usr/lib/systemd/systemd"
)

// Config says what to lay over Debian's root. /probe and /usr/sbin/moonrise are
// always added, and those of Moonrise's links whose names Debian does not use.
type Config struct {
	Name  string    // the name given to build.sh; the default is "gateway"
	Txtar string    // files to add or replace
	Files rig.Files // more of them

	// ReplaceCommands makes Debian's init, halt, poweroff, reboot, shutdown,
	// service and systemctl links to Moonrise.
	ReplaceCommands bool
}

// cacheDir returns the folder where build.sh left root and disk.img.
func (c Config) cacheDir(t testing.TB) string {
	t.Helper()
	cache := os.Getenv("MOONRISE_DEBIAN_CACHE")
	if cache == "" {
		user, err := os.UserCacheDir()
		if err != nil {
			testenv.Skip(t, "cannot find Debian's root: %v", err)
		}
		cache = filepath.Join(user, "moonrise", "debian")
	}
	dir := filepath.Join(cache, cmp.Or(c.Name, "gateway"))
	if !exists(filepath.Join(dir, "disk.img")) {
		testenv.Skip(t, "cannot find Debian's root in %s: run `just debian-root` to build it", dir)
	}
	return dir
}

// entries lists what to write over the root in the folder base, each folder before its contents.
func (c Config) entries(t testing.TB, base string) []rootfs.Entry {
	t.Helper()
	files, err := rig.Root("", c.rigFiles(t, base))
	check(t, err)
	own, err := rig.Root(c.Txtar, c.Files)
	check(t, err)
	for name, file := range own {
		files[underUsr(name)] = file
	}
	listed, err := rootfs.List(files)
	check(t, err)
	var entries []rootfs.Entry
	for _, e := range listed {
		// A folder that is only on the way to a file keeps Debian's mode and owner.
		if files[e.Name] != nil || !exists(filepath.Join(base, e.Name)) {
			entries = append(entries, e)
		}
	}
	return entries
}

func (c Config) rigFiles(t testing.TB, base string) rig.Files {
	t.Helper()
	files := rig.Files{
		"probe 0755":             readFile(t, rig.Probe(t)),
		"usr/sbin/moonrise 0755": readFile(t, rig.Moonrise(t)),
	}
	links := map[string]bool{}
	for _, name := range rootfs.Commands() {
		if !exists(filepath.Join(base, "usr/sbin", name)) && !exists(filepath.Join(base, "usr/bin", name)) {
			links["usr/sbin/"+name] = true
		}
	}
	if c.ReplaceCommands {
		for _, name := range []string{"init", "halt", "poweroff", "reboot", "shutdown", "service"} {
			links["usr/sbin/"+name] = true
		}
		links["usr/bin/systemctl"] = true
	}
	for name := range links {
		files[name+" -> "+Moonrise] = ""
	}
	return files
}

// underUsr follows Debian's links from /bin, /sbin and /lib into /usr.
func underUsr(name string) string {
	switch top, _, _ := strings.Cut(name, "/"); top {
	case "bin", "sbin", "lib", "lib64":
		return "usr/" + name
	}
	return name
}

// ReadFiles returns the regular files under the folder dir of a root, for Config.Files.
// It carries what a command wrote in a Tree over to a Disk.
func ReadFiles(t testing.TB, root, dir string) rig.Files {
	t.Helper()
	files := rig.Files{}
	check(t, fs.WalkDir(os.DirFS(root), dir, func(name string, d fs.DirEntry, err error) error {
		if err == nil && d.Type().IsRegular() {
			files[name] = readFile(t, filepath.Join(root, name))
		}
		return err
	}))
	return files
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

func readFile(t testing.TB, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	check(t, err)
	return string(data)
}

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// runTool runs a program of the host that has to succeed, and returns its output.
func runTool(t testing.TB, name string, args ...string) string {
	t.Helper()
	out, err := exec.Command(testenv.Tool(t, name), args...).CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q failed: %v\n%s", name, args, err, out)
	}
	return string(out)
}
