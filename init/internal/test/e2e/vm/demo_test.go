//go:build linux && vm

package vm

import (
	"errors"
	"os"
	"os/exec"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
	"github.com/moonrise-init/moonrise/scripts"
)

func TestDemoFromTheImageCommand(t *testing.T) {
	t.Parallel()
	binary := rig.Moonrise(t)
	assets, err := vm.Assets("amd64")
	if err != nil {
		testenv.Skip(t, "%v", err)
	}
	busybox, err := os.ReadFile(assets + "/busybox")
	if err != nil {
		t.Fatal(err)
	}
	shell, err := rig.Root("", rig.Files{"bin/sh 0755": string(busybox)})
	if err != nil {
		t.Fatal(err)
	}
	root, image := t.TempDir(), t.TempDir()+"/initramfs.gz"
	if err := errors.Join(os.CopyFS(root, scripts.Demo), os.CopyFS(root, shell)); err != nil {
		t.Fatal(err)
	}
	guest, err := rig.BuildBoard("amd64")
	if err != nil {
		t.Fatal(err)
	}
	if out, err := exec.Command(binary, "image", root, "-o", image, "--binary", guest).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}

	m := vm.Boot(t, vm.Config{Initramfs: image, Cmdline: "androidboot.terminal=1"})
	m.Console.Expect("thermostat# ")
	m.Send("status sensor\n")
	m.Console.Expect("running")
	m.Send("exit\n")
	m.WaitPowerOff()
}
