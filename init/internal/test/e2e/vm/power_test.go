//go:build linux && vm

package vm

import (
	"debug/elf"
	"debug/gosym"
	"fmt"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// sabotage returns a script after which the guest's init meets a fatal error of
// the Go runtime at its next signal: the handler jumps to a function that throws.
func sabotage(t *testing.T, arch string) string {
	t.Helper()
	program, err := vm.Config{Arch: arch}.Binary()
	if err != nil {
		t.Fatal(err)
	}
	f, err := elf.Open(program)
	if err != nil {
		t.Fatal(err)
	}
	defer f.Close()
	lines, _ := f.Section(".gopclntab").Data()
	table, err := gosym.NewTable(nil, gosym.NewLineTable(lines, f.Section(".text").Addr))
	if err != nil {
		t.Fatal(err)
	}
	from := table.LookupFunc("github.com/moonrise-init/moonrise/init/internal/engine.(*Engine).signal").Entry
	distance := table.LookupFunc("runtime.badmcall").Entry - from
	code, word := `\351`, uint32(distance-5) // jmp
	if arch == "arm64" {
		code, word = "", 5<<26|uint32(distance>>2)&(1<<26-1) // b
	}
	for i := range 4 {
		code += fmt.Sprintf(`\%03o`, byte(word>>(8*i)))
	}
	return fmt.Sprintf(`printf '%s' | dd of=/proc/1/mem bs=5 oflag=seek_bytes seek=%d conv=notrunc`, code, from)
}

func TestEveryWayToEndABoot(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Agent: true, Reboots: true, Txtar: `
-- init.rc --
on boot
    setprop test.up 1
    wait_for_prop never 1
on shutdown
    write /dev/kmsg "<0>the last action"
service vital /probe exit 1
    critical
    disabled
    backoff 0.01 0.01
`})
	ends := func(last string) {
		t.Helper()
		m.Console.Expect("the last action")
		m.Console.Expect("reboot: " + last + "\n")
	}
	// No signal that init has no use for may harm it.
	m.WaitProp("test.up", "1")
	m.Sh("for signal in ABRT QUIT SEGV ILL BUS PIPE TSTP; do kill -$signal 1; done; /sbin/setprop test.alive 1")
	m.Keys("ctrl", "alt", "delete")
	ends("Restarting system")
	m.WaitReset()

	m.WaitProp("test.up", "1")
	m.Start("busybox reboot")
	ends("Restarting system")
	m.WaitReset()

	m.WaitProp("test.up", "1")
	m.Start("/sbin/start vital")
	ends("Restarting system with command 'recovery'")
	m.WaitReset()

	m.WaitProp("test.up", "1")
	m.Start("busybox halt")
	ends("System halted")
}

func TestAFatalRuntimeErrorEndsInOrder(t *testing.T) {
	t.Parallel()
	for _, arch := range []string{"amd64", "arm64"} {
		disk := vm.NewDisk(t, 8, "data", fstest.MapFS{})
		m := vm.Boot(t, vm.Config{Arch: arch, Agent: true, Disks: []string{disk}, Load: []string{"crc32c_generic", "ext4"}, Txtar: `
-- init.rc --
on fs
    mkdir /data
    mount ext4 LABEL=data /data wait
    write /data/file kept
`})
		m.WaitSh("test -e /data/file")
		m.Start(sabotage(t, arch) + "; kill -HUP 1")
		m.Console.Expect("init crashed")
		m.WaitReset()
		wantClean(t, disk)
	}
}

func TestRescueShell(t *testing.T) {
	t.Parallel()
	// The rig's own panic=-1 is undone, to see init's.
	m := vm.Boot(t, vm.Config{Cmdline: "sysctl.kernel.panic=0", Files: rig.Files{"init.rc": "ob boot\n    start web\n"}})
	m.Console.Expect(`/init.rc:1: (error|warning)`)
	m.Console.Expect("there is nothing to boot")
	m.Console.Expect("# ")
	m.Send("echo $((6*7)) $(/bin/cat /proc/sys/kernel/panic); exit\n")
	m.Console.Expect("42 10\n")
	m.WaitReset()
}
