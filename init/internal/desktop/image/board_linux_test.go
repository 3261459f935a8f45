package image

import (
	"debug/elf"
	"os"
	"path/filepath"
	"testing"
)

func TestTheBoardBuildIsTakenOnlyForTheSameArchitecture(t *testing.T) {
	binary := options(t, fakeELF(elf.EM_X86_64, ""), nil).Binary
	if got := BoardBuildBeside(binary); got != "" {
		t.Errorf("a lone binary has the board build %s", got)
	}
	board := filepath.Join(filepath.Dir(binary), "moonrise-board")
	for name, c := range map[string]struct{ content, want string }{
		"same":   {fakeELF(elf.EM_X86_64, ""), board},
		"other":  {fakeELF(elf.EM_AARCH64, ""), ""},
		"script": {"#!/bin/sh\n", ""},
	} {
		if err := os.WriteFile(board, []byte(c.content), 0o755); err != nil {
			t.Fatal(err)
		}
		if got := BoardBuildBeside(binary); got != c.want {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
