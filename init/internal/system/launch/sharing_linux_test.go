package launch

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

func TestWhatEachKernelMayShare(t *testing.T) {
	for release, want := range map[string]Kernel{
		"":                {},
		"4.19.300":        {},
		"5.10.0-32-amd64": {},
		"5.15.170":        {},
		"5.16.0":          {ShareMemory: true},
		"6.1.0-40-armmp":  {ShareMemory: true},
		"6.11-rc4":        {ShareMemory: true, PartialCopy: true},
		"7.0.1":           {ShareMemory: true, PartialCopy: true},
	} {
		if got := kernelOf(release); got != want {
			t.Errorf("%q gives %+v, want %+v", release, got, want)
		}
	}
}

func TestOnlyAPlainChildSharesMemory(t *testing.T) {
	machine := Setting{Kernel: Kernel{ShareMemory: true}}
	container := Setting{Kernel: machine.Kernel, Container: true}
	for name, c := range map[string]struct {
		proc    system.Process
		setting Setting
		shares  bool
	}{
		"plain":                 {system.Process{Cgroup: "/a"}, machine, true},
		"plain in a container":  {system.Process{}, container, true},
		"cgroup in a container": {system.Process{Cgroup: "/a"}, container, false},
		"old kernel":            {system.Process{}, Setting{}, false},
		"user":                  {system.Process{UID: 1}, machine, false},
		"group":                 {system.Process{GID: 1}, machine, false},
		"more groups":           {system.Process{Groups: []uint32{1}}, machine, false},
		"capabilities":          {system.Process{Capabilities: new(uint64)}, machine, false},
		"OOM score":             {system.Process{OOMScore: new(0)}, machine, false},
		"memory limit":          {system.Process{OwnMemory: true}, machine, false},
		"writes":                {system.Process{Writes: []system.PIDWrite{{}}}, machine, false},
		"paused":                {system.Process{Pause: true}, machine, false},
		"pid namespace":         {system.Process{NewPID: true}, machine, false},
	} {
		l := launcher{proc: &c.proc, setting: c.setting}
		if l.sharesMemory() != c.shares {
			t.Errorf("%s: sharing is %t", name, !c.shares)
		}
	}
}

func TestAForkLeavesTheParentsDataOut(t *testing.T) {
	if !canForkWithoutHeap() || os.Getenv("MOONRISE_EMULATED") != "" {
		t.Skip("a fork copies everything with cgo, and under qemu-user")
	}
	// With PIDEnv the child waits for Release.
	child, err := Start(&system.Process{Argv: []string{"/bin/true"}, PIDEnv: []string{"SELF"}}, Setting{})
	if err != nil {
		t.Fatal(err)
	}
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", child.PID))
	child.Release()
	_, _ = unix.Wait4(child.PID, nil, 0, nil)
	if failure := child.Finish(); failure != nil || err != nil {
		t.Fatal(failure, err)
	}
	_, rest, _ := strings.Cut(string(status), "VmData:")
	var kB int
	if _, err := fmt.Sscan(rest, &kB); err != nil || kB > 64 {
		t.Errorf("the child has %d kB of writable memory, %v", kB, err)
	}
}
