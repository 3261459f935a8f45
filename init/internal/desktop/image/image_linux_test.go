package image

import (
	"bytes"
	"compress/gzip"
	"debug/elf"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// fakeELF returns a 64-bit program with just the parts that the checks read.
func fakeELF(machine elf.Machine, loader string, needs ...string) string {
	const headers = 64 + 3*56
	names := loader + "\x00"
	dynamic := []elf.Dyn64{{Tag: int64(elf.DT_STRTAB), Val: 0x1000 + headers}}
	for _, name := range needs {
		dynamic = append(dynamic, elf.Dyn64{Tag: int64(elf.DT_NEEDED), Val: uint64(len(names))})
		names += name + "\x00"
	}
	dynamicAt, dynamicSize := headers+uint64(len(names)), 16*uint64(len(dynamic))
	var out bytes.Buffer
	for _, part := range []any{
		elf.Header64{Ident: [16]byte{0x7f, 'E', 'L', 'F', 2, 1, 1}, Type: 2, Machine: uint16(machine), Phoff: 64, Phentsize: 56, Phnum: 3},
		elf.Prog64{Type: uint32(elf.PT_LOAD), Vaddr: 0x1000, Filesz: dynamicAt + dynamicSize},
		elf.Prog64{Type: uint32(elf.PT_INTERP), Off: headers, Filesz: uint64(len(loader))},
		elf.Prog64{Type: uint32(elf.PT_DYNAMIC), Off: dynamicAt, Filesz: dynamicSize},
		[]byte(names), dynamic,
	} {
		_ = binary.Write(&out, binary.LittleEndian, part)
	}
	return out.String()
}

func options(t *testing.T, binary string, files rig.Files) Options {
	t.Helper()
	root, err := rig.Root("", files)
	opts := Options{Files: root, Binary: filepath.Join(t.TempDir(), "moonrise")}
	if err := errors.Join(err, os.WriteFile(opts.Binary, []byte(binary), 0o644)); err != nil {
		t.Fatal(err)
	}
	return opts
}

func TestWhichBinariesCouldStart(t *testing.T) {
	static, other := fakeELF(elf.EM_X86_64, ""), fakeELF(elf.EM_AARCH64, "")
	dynamic, libc := fakeELF(elf.EM_X86_64, "/lib64/ld.so", "libc.so"), fakeELF(elf.EM_X86_64, "", "ld.so", "libz.so")
	for name, c := range map[string]struct {
		binary string
		root   rig.Files
		want   string
	}{
		"static":        {static, nil, ""},
		"script":        {"#!/bin/sh\n" + strings.Repeat("#", 99), nil, "not a Linux program"},
		"empty":         {"", nil, "not a Linux program"},
		"cut short":     {static[:len(static)-1], nil, "cut short"},
		"other arch":    {static, rig.Files{"bin/sh 0755": other}, "built for amd64, but the root's programs, such as /bin/sh, are for arm64"},
		"mixed arch":    {static, rig.Files{"a 0755": other, "b 0755": static}, ""},
		"firmware":      {static, rig.Files{"lib/firmware/dsp 0755": other, "data.elf": other}, ""},
		"old init":      {static, rig.Files{"init 0755": other}, ""},
		"no loader":     {dynamic, nil, "lacks its loader /lib64/ld.so; build it with CGO_ENABLED=0"},
		"host's loader": {dynamic, rig.Files{"lib64/ld.so -> ../../../../../bin/sh": ""}, "lacks its loader"},
		"looped loader": {dynamic, rig.Files{"lib64 -> lib64": ""}, "lacks its loader"},
		"no library":    {dynamic, rig.Files{"lib64/ld.so": static, "lib/libc.so": other}, "lacks the library libc.so"},
		"no second":     {dynamic, rig.Files{"lib64/ld.so": static, "lib/libc.so": libc}, "lacks the library libz.so"},
		"whole": {dynamic, rig.Files{
			"lib64 -> usr/lib64": "", "usr/lib64/ld.so -> /opt/ld": "", "opt/ld": static,
			"usr/lib/x86_64-linux-gnu/libc.so": libc, "lib/libz.so": static,
		}, ""},
		"init folder": {static, rig.Files{"init/": ""}, "cannot add /init"},
		"dev file":    {static, rig.Files{"dev": ""}, "cannot make the folder /dev"},
	} {
		var out bytes.Buffer
		err := Build(&out, options(t, c.binary, c.root))
		if (err == nil) != (c.want == "") || (err != nil && (!strings.Contains(err.Error(), c.want) || out.Len() > 0)) {
			t.Errorf("%s: want %q, got %v after %d bytes", name, c.want, err, out.Len())
		}
	}
}

func TestAgreesWithDebugELF(t *testing.T) {
	f, err := elf.Open("/bin/sh")
	if err != nil {
		testenv.Skip(t, "%v", err)
	}
	defer f.Close()
	want, _ := f.ImportedLibraries()
	data, _ := os.ReadFile("/bin/sh")
	p, err := parseProgram(data)
	if err != nil || !slices.Equal(p.needs, want) || p.arch.machine != uint16(f.Machine) || (p.loader == "") != (f.Section(".interp") == nil) {
		t.Errorf("got %+v, %v; want the libraries %q", p, err, want)
	}
}

func TestCpioReadsIt(t *testing.T) {
	var out bytes.Buffer
	err := Build(&out, options(t, fakeELF(elf.EM_X86_64, ""), rig.Files{
		"init.rc 0640 5:5": "on boot", "sbin -> usr/sbin": "", "usr/sbin/reboot 0755": "mine", "dev/null": "",
	}))
	cmd := exec.Command(testenv.Tool(t, "cpio"), "-tvn", "--quiet")
	cmd.Stdin, cmd.Env = &out, []string{"TZ=UTC", "LC_ALL=C"}
	listing, cpioErr := cmd.CombinedOutput()
	if err != nil || cpioErr != nil {
		t.Fatal(err, cpioErr, string(listing))
	}
	got := strings.ReplaceAll(strings.Join(strings.Fields(string(listing)), " "), " Jan 1 1970", "")
	for _, want := range []string{
		"crw------- 1 0 0 5, 1 dev/console", "crw-rw-rw- 1 0 0 1, 3 dev/null", "-rwxr-xr-x 1 0 0 249 init ", "-rw-r----- 1 0 0 7 init.rc",
		"drwxr-xr-x 1 0 0 0 proc", "drwxrwxrwt 1 0 0 0 tmp", "usr/sbin/getprop -> /init", "-rwxr-xr-x 1 0 0 4 usr/sbin/reboot",
	} {
		if !strings.Contains(got, want) {
			t.Errorf("no %q in:\n%s", want, listing)
		}
	}
}

func TestFileIsReproducibleEvenInsideItsRoot(t *testing.T) {
	opts := options(t, fakeELF(elf.EM_X86_64, ""), nil)
	opts.Root = t.TempDir()
	name, rc := opts.Root+"/image.gz", opts.Root+"/init.rc"
	var plain bytes.Buffer
	err := errors.Join(os.WriteFile(rc, []byte("on boot"), 0o644), Build(&plain, opts), WriteFile(name, opts))
	first, _ := os.ReadFile(name)
	err = errors.Join(err, os.Chtimes(rc, time.Time{}, time.Unix(1e9, 0)), WriteFile(name, opts))
	if second, _ := os.ReadFile(name); err != nil || !bytes.Equal(first, second) {
		t.Fatalf("the second image differs; error %v", err)
	}
	zipped, err := gzip.NewReader(bytes.NewReader(first))
	if err != nil {
		t.Fatal(err)
	}
	if unzipped, _ := io.ReadAll(zipped); !bytes.Equal(unzipped, plain.Bytes()) {
		t.Error("the compressed image differs from the plain one")
	}

	opts.Binary = rc
	err = WriteFile(name, opts)
	if kept, _ := os.ReadFile(name); err == nil || !bytes.Equal(kept, first) {
		t.Errorf("a refused build did not keep the old image; error %v", err)
	}
}

func FuzzParseProgram(f *testing.F) {
	f.Add([]byte(fakeELF(elf.EM_X86_64, "/ld.so", "libc.so")))
	f.Fuzz(func(t *testing.T, data []byte) {
		if p, err := parseProgram(data); err == nil && !bytes.Contains(data, []byte(p.loader)) {
			t.Errorf("the loader %q is not in the file", p.loader)
		}
	})
}
