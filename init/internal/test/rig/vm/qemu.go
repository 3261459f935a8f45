//go:build linux

package vm

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
)

// machine is how one architecture is emulated.
type machine struct {
	qemu               string
	args               []string
	console, agentPort string
	agentDevice        string
}

func machines(arch string) machine {
	switch arch {
	case "arm64":
		args := []string{"-M", "virt", "-cpu", "cortex-a53"}
		return machine{"qemu-system-aarch64", args, "ttyAMA0", "/dev/ttyS0", "pci-serial"}
	case "arm":
		// Without highmem=off the PCI bus is above 4 GiB, which this kernel cannot reach.
		args := []string{"-M", "virt,highmem=off", "-cpu", "cortex-a15"}
		return machine{"qemu-system-arm", args, "ttyAMA0", "/dev/ttyS0", "pci-serial"}
	}
	return machine{"qemu-system-x86_64", []string{"-M", "pc"}, "ttyS0", "/dev/ttyS1", "isa-serial,index=1"}
}

// fastBoot turns off the kernel's slowest start-up work that no test needs.
// no_timer_check is for a busy host, where the timer test fails and panics.
const fastBoot = "panic=-1 no_timer_check nokaslr mitigations=off cryptomgr.notests"

// Kernels returns a Config for each kernel that the rig boots, with the board build.
func Kernels() []Config {
	return []Config{
		{Arch: "amd64", Board: true},
		{Arch: "amd64", Kernel: "5.10", Board: true},
		{Arch: "arm64", Board: true},
		{Arch: "arm", Board: true},
	}
}

// Name names the kernel as fetch.sh and Assets do, such as arm64 or amd64-5.10.
func (c Config) Name() string {
	name := cmp.Or(c.Arch, "amd64")
	if c.Kernel != "" {
		name += "-" + c.Kernel
	}
	return name
}

func (c Config) withDefaults() Config {
	c.Arch = cmp.Or(c.Arch, "amd64")
	if len(c.Disks) > 0 {
		c.Load = slices.Concat([]string{"virtio_pci", "virtio_blk"}, c.Load)
	}
	return c
}

// Command writes the initramfs in dir, and returns a QEMU command line that
// boots it. The caller adds where the serial console goes.
func Command(dir string, c Config) ([]string, error) {
	c = c.withDefaults()
	if !slices.ContainsFunc(Kernels(), func(k Config) bool { return k.Name() == c.Name() }) {
		return nil, fmt.Errorf("cannot emulate %s: the choices are amd64, arm64, arm and amd64-5.10", c.Name())
	}
	assets, err := Assets(c.Name())
	if err != nil {
		return nil, err
	}
	initramfs := filepath.Join(dir, "initramfs")
	if err := writeInitramfs(initramfs, assets, c); err != nil {
		return nil, err
	}
	m := machines(c.Arch)
	cmdline := "console=" + m.console + " " + fastBoot
	if !c.Verbose {
		cmdline += " quiet"
	}
	if c.StandIn != "" {
		cmdline += " rdinit=/stand-in"
	}
	argv := slices.Concat([]string{m.qemu}, m.args, []string{
		"-accel", "tcg", "-m", "512", "-nodefaults", "-no-user-config", "-display", "none",
		"-kernel", filepath.Join(assets, "kernel"), "-initrd", initramfs,
		"-append", strings.TrimSpace(cmdline + " " + c.Cmdline),
	})
	if !c.Reboots {
		argv = append(argv, "-no-reboot")
	}
	for _, disk := range c.Disks {
		argv = append(argv, "-drive", "if=virtio,format=raw,file="+strings.ReplaceAll(disk, ",", ",,"))
	}
	return append(argv, c.Args...), nil
}
