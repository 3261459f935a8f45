package linux

import (
	"encoding/binary"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// elfWithLoader returns the headers of a program whose second segment names its loader.
func elfWithLoader(is64 bool, loader string) string {
	file := make([]byte, 400)
	order := binary.LittleEndian
	copy(file, "\x7fELF\x01")
	if is64 {
		file[4] = 2
		order.PutUint64(file[32:], 64)
		order.PutUint16(file[54:], 56)
		order.PutUint16(file[56:], 2)
		order.PutUint32(file[64+56:], 3)
		order.PutUint64(file[64+56+8:], 400)
	} else {
		order.PutUint32(file[28:], 52)
		order.PutUint16(file[42:], 32)
		order.PutUint16(file[44:], 2)
		order.PutUint32(file[52+32:], 3)
		order.PutUint32(file[52+32+4:], 400)
	}
	return string(file) + loader + "\x00"
}

func TestInterpreterOf(t *testing.T) {
	for file, want := range map[string]string{
		"#!/bin/sh\necho":                           "/bin/sh",
		"#! /usr/bin/env lua\n":                     "/usr/bin/env",
		"#!/bin/sh\r\n":                             "/bin/sh\r",
		"#!/bin/sh":                                 "/bin/sh",
		"\xef\xbb\xbf#!/bin/sh\n":                   "",
		"echo":                                      "",
		elfWithLoader(true, "/lib/ld64.so"):         "/lib/ld64.so",
		elfWithLoader(false, "/lib/ld.so"):          "/lib/ld.so",
		"\x7fELF\x02" + strings.Repeat("\xff", 300): "",
	} {
		if got := system.InterpreterOf(strings.NewReader(file)); got != want {
			t.Errorf("%.30q gives %q, want %q", file, got, want)
		}
		for end := range len(file) {
			if got := system.InterpreterOf(strings.NewReader(file[:end])); !strings.HasPrefix(want, got) {
				t.Errorf("%.30q, cut at %d, gives %q", file, end, got)
			}
		}
	}
}

func TestDependenciesAreFoundAtAnyOffset(t *testing.T) {
	for _, offset := range []int{0, 64<<10 - 12, 64<<10 - 3, 65<<10 - 12, 200 << 10} {
		module := strings.Repeat("x", offset) + "\x00depends=jbd2,mbcache\x00name=ext4\x00"
		if got := dependencies(strings.NewReader(module)); !slices.Equal(got, []string{"jbd2", "mbcache"}) {
			t.Errorf("at %d it finds %q", offset, got)
		}
	}
}
