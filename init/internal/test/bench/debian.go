//go:build linux

package main

import (
	"os"
	"os/exec"
	"strconv"
)

// debian boots an adopted Debian disk in QEMU, under Moonrise and under systemd.
// The rig for that is made for tests, so the measure is a Go benchmark.
func (b *bench) debian() error {
	if err := command("", nil, "just", "debian-root"); err != nil {
		return err
	}
	cmd := exec.Command("go", "test", "-tags", "vm", "./init/internal/test/e2e/vm", "-timeout", "0", "-run", "^$",
		"-bench", "AdoptedDebian", "-benchtime", strconv.Itoa(b.boots)+"x", "-icount="+strconv.FormatBool(b.icount))
	cmd.Stdout = os.Stdout
	cmd.Stderr = os.Stderr
	return cmd.Run()
}
