package bootmsg

import (
	"bytes"
	"strings"
	"testing"
)

func message(command, arguments string) []byte {
	m := make([]byte, 2048)
	copy(m, command)
	copy(m[64:], arguments)
	return m
}

func TestTheMessageForEachReboot(t *testing.T) {
	const wipe = "recovery\n--wipe_data\n"
	empty := message("", wipe)
	pending := message("boot-update", wipe)
	erased := message(strings.Repeat("\xff", 32), wipe)
	for _, c := range []struct {
		target, toKernel string
		dynamic          bool
		old, want        []byte
	}{
		{"", "", false, empty, nil},
		{"edl", "edl", false, empty, nil},
		{"recovery", "recovery", false, empty, message("boot-recovery", wipe)},
		{"recovery,quiescent", "recovery,quiescent", false, erased, message("boot-recovery", wipe)},
		{"recovery", "recovery", false, pending, nil},
		{"bootloader", "bootloader", false, empty, message("bootonce-bootloader", wipe)},
		{"bootloader", "bootloader", false, pending, nil},
		{"update,quiescent", "update,quiescent", false, empty, message("boot-quiescent", wipe)},
		{"fastboot", "bootloader", false, empty, message("bootonce-bootloader", wipe)},
		{"fastboot,x", "recovery,x", true, pending, message("boot-recovery", "recovery\n--fastboot\n")},
		{"sideload", "recovery", false, pending, message("boot-recovery", "recovery\n--sideload\n")},
		{"sideload-auto-reboot", "recovery", false, empty, message("boot-recovery", "recovery\n--sideload_auto_reboot\n")},
	} {
		r := ForReboot(c.target, c.dynamic)
		if got := r.Apply([Size]byte(c.old)); r.Target != c.toKernel || !bytes.Equal(got, c.want) {
			t.Errorf("%q over %.16q: the kernel gets %q, and the message is %.100q", c.target, c.old, r.Target, got)
		}
	}
}
