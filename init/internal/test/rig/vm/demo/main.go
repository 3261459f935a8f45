//go:build linux

// Demo boots the demo appliance in QEMU on this terminal. It is `just vm`.
package main

import (
	"fmt"
	"os"
	"os/exec"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/scripts"
)

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}

func run() error {
	config := vm.Config{Root: scripts.Demo, Cmdline: "androidboot.terminal=1", Reboots: true}
	if len(os.Args) > 1 {
		config.Arch, config.Kernel, _ = strings.Cut(os.Args[1], "-")
	}
	dir, err := os.MkdirTemp("", "moonrise-vm-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	argv, err := vm.Command(dir, config)
	if err != nil {
		return err
	}
	qemu := exec.Command(argv[0], append(argv[1:], "-serial", "mon:stdio")...)
	qemu.Stdin = os.Stdin
	qemu.Stdout = os.Stdout
	qemu.Stderr = os.Stderr
	return qemu.Run()
}
