//go:build linux && vm

package vm

import (
	"io/fs"
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// androidBoot is a release's own files on a board, and what Android's init makes of them.
type androidBoot struct {
	// layers are folders of real files. A later one lies over an earlier one.
	layers []string
	config vm.Config
	// running are the services that run once the boot is over, and finished the oneshots that have
	// run. Both are worked out by hand from the files, by Android's rules.
	running, finished string
}

// androidBoard is what a board adds to the files of 4.4 and later. Its /data is not encrypted,
// so mount_all queues nonencrypted. It is a debug build, so the console starts.
func androidBoard(t *testing.T, api, more string) vm.Config {
	return vm.Config{
		Disks: []string{vm.NewDisk(t, 32, "data", fstest.MapFS{})}, Load: []string{"ext4"},
		Txtar: `
-- default.prop --
ro.zygote=zygote64
ro.debuggable=1
ro.product.cpu.abilist64=x86_64
ro.build.version.sdk=` + api + `
-- init.environ.rc --
on init
    export ANDROID_DATA /data
-- fstab.qemu --
/dev/block/vda /data ext4 nosuid,nodev wait
-- data/ --
-- acct/ --
-- mnt/ --
-- storage/ --
-- init.qemu.rc --
on fs
    mount_all /fstab.qemu
on boot
    setprop board.booted 1
    write /dev/console "the board has booted"\n
` + more}
}

// boot starts the machine, and checks its services and those of the dry run.
func (a androidBoot) boot(t *testing.T) *vm.Machine {
	c := a.config
	c.Agent = true
	c.Cmdline += " androidboot.hardware=qemu"
	c.Files = a.files(t)
	m := vm.Boot(t, c)
	a.checkDryRun(t, c)
	awaitBoard(t, m)
	for name := range strings.FieldsSeq(a.running) {
		m.WaitProp("init.svc."+name, "running")
	}
	for name := range strings.FieldsSeq(a.finished) {
		m.WaitProp("init.svc."+name, "stopped")
	}
	properties := m.Sh("/sbin/getprop")
	names := func(pattern string) (found []string) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(properties, -1) {
			if match[1] != "rig-agent" {
				found = append(found, match[1])
			}
		}
		return found
	}
	a.compare(t, "the boot", names(`\[init\.svc\.(\S+)\]: \[running\]`), names(`\[ro\.boottime\.([^.\s]+)\]`))
	return m
}

// awaitBoard waits for the board's last action. On a busy machine these boots take longer than
// one wait may, so it gives up only when the console has fallen silent.
func awaitBoard(t *testing.T, m *vm.Machine) {
	t.Helper()
	reached := func() bool { return strings.Contains(m.Console.String(), "the board has booted") }
	for before := 0; !rig.Poll(reached); before = len(m.Console.String()) {
		if len(m.Console.String()) == before {
			t.Fatal("the boot has stopped before the board's action on boot")
		}
	}
	m.WaitProp("board.booted", "1")
}

func (a androidBoot) compare(t *testing.T, who string, running, started []string) {
	t.Helper()
	check := func(what string, got []string, want string) {
		got = slices.Compact(slices.Sorted(slices.Values(got)))
		if wanted := slices.Sorted(strings.FieldsSeq(want)); !slices.Equal(got, wanted) {
			t.Errorf("in %s, the services that %s are\n%v\nwant\n%v", who, what, got, wanted)
		}
	}
	check("run", running, a.running)
	check("have started", slices.DeleteFunc(started, func(name string) bool { return name == "init" }), a.running+" "+a.finished)
}

func (a androidBoot) checkDryRun(t *testing.T, c vm.Config) {
	root, err := rig.Root(c.Txtar, c.Files)
	if err != nil {
		t.Fatal(err)
	}
	// The rig adds these to the machine. With them, the dry run takes the root to have all its programs.
	probe, err := os.ReadFile(rig.Probe(t))
	if err != nil {
		t.Fatal(err)
	}
	for _, name := range []string{"probe", "init", "bin/sh", "bin/rm"} {
		root[name] = &fstest.MapFile{Data: probe, Mode: 0o755}
	}
	r := dryrun.Run(dryrun.Options{Root: root, Cmdline: c.Cmdline})
	defer r.Close()
	states := map[string]string{}
	var started []string
	for _, line := range r.Lines() {
		if line.Event != "service" {
			continue
		}
		states[line.Name] = line.State
		if line.State == "running" {
			started = append(started, line.Name)
		}
	}
	maps.DeleteFunc(states, func(_, state string) bool { return state != "running" })
	a.compare(t, "the dry run", slices.Collect(maps.Keys(states)), started)
}

// files returns the layers, and a stub for each program that they name. A daemon is the probe, and the others exit.
func (a androidBoot) files(t *testing.T) rig.Files {
	files := rig.Files{}
	for _, layer := range a.layers {
		err := fs.WalkDir(os.DirFS(layer), ".", func(name string, entry fs.DirEntry, err error) error {
			if err != nil || entry.IsDir() {
				return err
			}
			data, err := os.ReadFile(layer + "/" + name)
			files[name] = string(data)
			return err
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	daemons := strings.Fields(a.running)
	isDaemon := map[string]bool{}
	programLine := regexp.MustCompile(`(?m)^\s*(?:service (\S+)|exec\S* (?:.* )?--) /(\S+)`)
	for _, text := range files {
		for _, line := range programLine.FindAllStringSubmatch(text, -1) {
			isDaemon[line[2]] = isDaemon[line[2]] || slices.Contains(daemons, line[1])
		}
	}
	for program, daemon := range isDaemon {
		switch {
		case program == "sbin/ueventd" || strings.HasPrefix(program, "bin/"): // the image has it
		case program == "system/bin/ueventd":
			files[program+" -> /init"] = ""
		case program == "system/bin/logd":
			files[program] = "#!/bin/sh\n[ \"$1\" = --reinit ] || exec /probe sleep\n"
		case daemon:
			files[program+" -> /probe"] = ""
		default:
			files[program] = "#!/bin/sh\n"
		}
	}
	return files
}

// describeProgram is a script that prints the ids and the sockets of a program.
func describeProgram(program string) string {
	return `cd /proc/$(pidof ` + program + `); awk '/^(Uid|Gid)/ { print $2 }' status; tr '\0' '\n' < environ | grep -o '^ANDROID_SOCKET_[a-z]*' || true`
}

// groupOf is a script that prints a program's group under a version 1 controller.
func groupOf(program, controller string) string {
	return `awk -F: '$2 == "` + controller + `" { print $3 }' /proc/$(pidof ` + program + `)/cgroup; `
}
