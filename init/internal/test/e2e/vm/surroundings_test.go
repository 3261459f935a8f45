//go:build linux && vm

package vm

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// surveyedRoots each get testdata/survey.lua as their init.lua.
func surveyedRoots() map[string]string {
	return map[string]string{
		"empty": "",
		"android": `
-- init.rc --
on init
    symlink /proc/self/fd/0 /dev/stdin
    symlink /proc/self/fd/1 /dev/stdout
    symlink /proc/self/fd/2 /dev/stderr
    symlink /proc/self/fd /dev/fd
    symlink /system/etc /etc
    mkdir /dev/shm 0770 root root
    mount tmpfs tmpfs /dev/shm nosuid mode=0771
    mkdir /mnt
    mount tmpfs tmpfs /mnt
-- system/etc/passwd --
`,
		"fstab": `
-- init.rc --
on fs
    mount_all
-- etc/fstab --
proc    /proc     proc    defaults                0 0
devpts  /dev/pts  devpts  mode=620,ptmxmode=0666  0 0
tmpfs   /dev/shm  tmpfs   mode=1770               0 0
tmpfs   /run      tmpfs   mode=0750,nosuid        0 0
/dev/disk/by-label/data  /data  ext4  x-systemd.device-timeout=0.1  wait
`,
	}
}

// lastingDifferences are those that docs/sandbox.md and docs/dry-run.md list. Each
// gives the results on the simulation, in the sandbox and on the machine.
func lastingDifferences() map[string]string {
	differences := map[string]string{}
	for results, subjects := range map[string][]string{
		// The sandbox has no power over the machine, and here no terminal.
		"true | false | true": {
			"/dev/console", "/dev/kmsg", "mknod /dev/other c 1 3", "write /proc/sys/kernel/panic_on_oops 0",
		},
		// Only an initramfs has these.
		"false | false | true": {"/init", "/root"},
		// The simulation has only the root's own files, and little of the kernel's.
		"false | true | true": {
			"/tmp", "/run", "/sbin/moonrise", "/sbin/getprop", "/proc/mounts", "/sys/class", "/dev/__properties__",
		},
		// It presumes that what a root lacks is on the device, and that a program may have mounted it.
		"true | false | false": {
			"chmod 0600 /absent", "rm /absent", "write /var/a x", "mount tmpfs tmpfs /absent",
			"umount /new/top", "swapoff /dev/null",
		},
	} {
		for _, subject := range subjects {
			differences[subject] = results
		}
	}
	return differences
}

func TestTheSimulationTheSandboxAndAMachineAgree(t *testing.T) {
	t.Parallel()
	assets, err := vm.Assets("amd64")
	if err != nil {
		testenv.Skip(t, "%v", err)
	}
	survey := rig.Files{"init.lua": hostFile(t, "testdata/survey.lua")}
	withShell := rig.Files{"bin/busybox 0755": hostFile(t, assets+"/busybox"), "bin/sh -> busybox": ""}
	maps.Copy(withShell, survey)
	for name, root := range surveyedRoots() {
		t.Run(name, func(t *testing.T) {
			machine := vm.Boot(t, vm.Config{Txtar: root, Files: survey})
			sandbox := ns.Boot(t, ns.Config{Txtar: root, Files: withShell, Bare: true})
			sandbox.Log.Wait("seen: the end")
			machine.Console.Wait("seen: the end")
			simulated := readSurvey(dryRun(t, root, survey))
			sandboxed := readSurvey(sandbox.Log.String())
			booted := readSurvey(machine.Console.String())
			if len(booted) < 100 || len(booted) != len(sandboxed) || len(booted) != len(simulated) {
				t.Fatalf("the surveys have %d, %d and %d results", len(simulated), len(sandboxed), len(booted))
			}
			for _, what := range slices.Sorted(maps.Keys(booted)) {
				if strings.HasPrefix(what, "program: ") {
					simulated[what] = booted[what] // the simulation runs no program
				}
				got := fmt.Sprint(simulated[what], " | ", sandboxed[what], " | ", booted[what])
				same := simulated[what] == booted[what] && sandboxed[what] == booted[what]
				if !same && got != lastingDifferences()[what] {
					t.Errorf("%s: the simulation, the sandbox and the machine give %s", what, got)
				}
			}
			if got := booted["program: streams"]; got != "a b c d " {
				t.Errorf("the standard streams, opened by name, give %q", got)
			}
		})
	}
}

// dryRun returns the messages of a dry run, one a line.
func dryRun(t *testing.T, txtar string, files rig.Files) string {
	t.Helper()
	root, err := rig.Root(txtar, files)
	if err != nil {
		t.Fatal(err)
	}
	r := dryrun.Run(dryrun.Options{Root: root})
	defer r.Close()
	var log strings.Builder
	for _, e := range r.Events {
		fmt.Fprintln(&log, e.Message)
	}
	return log.String()
}

func readSurvey(log string) map[string]string {
	results := map[string]string{}
	for _, m := range regexp.MustCompile(`seen: (.*?) = (.*) ;`).FindAllStringSubmatch(log, -1) {
		results[m[1]] = m[2]
	}
	return results
}
