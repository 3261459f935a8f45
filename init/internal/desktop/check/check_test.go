package check_test

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"testing/fstest"

	"golang.org/x/tools/txtar"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/desktop/check"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
)

func device(root fs.FS, files ...string) dryrun.Options {
	o := dryrun.Options{Root: root}
	for _, file := range files {
		o.Entries = append(o.Entries, config.Entry{Path: "/" + file, Name: file})
	}
	return o
}

func text(found []source.Diagnostic) string {
	var b strings.Builder
	for _, d := range found {
		fmt.Fprintln(&b, d)
	}
	return b.String()
}

// TestFindings runs testdata/*.txtar. Each is a folder, and a file in it that
// is named "check ARGS" holds what that command finds. MOONRISE_UPDATE=1
// rewrites those.
func TestFindings(t *testing.T) {
	names, _ := filepath.Glob("testdata/*.txtar")
	for _, name := range names {
		t.Run(filepath.Base(name), func(t *testing.T) {
			archive, err := txtar.ParseFile(name)
			if err != nil {
				t.Fatal(err)
			}
			root := fstest.MapFS{}
			for _, f := range archive.Files {
				if link, target, ok := strings.Cut(f.Name, " -> "); ok {
					root[link] = &fstest.MapFile{Mode: fs.ModeSymlink, Data: []byte(target)}
				} else if !strings.HasPrefix(f.Name, "check ") {
					root[f.Name] = &fstest.MapFile{Data: f.Data}
				}
			}
			for i, f := range archive.Files {
				args, ok := strings.CutPrefix(f.Name, "check ")
				if !ok {
					continue
				}
				args, rooted := strings.CutPrefix(args, "--root")
				got := text(check.Run(device(root, strings.Fields(args)...), rooted))
				if os.Getenv("MOONRISE_UPDATE") != "" {
					archive.Files[i].Data = []byte(got)
					if err := os.WriteFile(name, txtar.Format(archive), 0o644); err != nil {
						t.Fatal(err)
					}
				} else if got != string(f.Data) {
					t.Errorf("%s finds:\n%swant:\n%s", f.Name, got, f.Data)
				}
			}
		})
	}
}

func TestJunkIsBounded(t *testing.T) {
	fill := func(head, line string, size int) string {
		return head + strings.Repeat(line, (size-len(head))/len(line))
	}
	const limit = source.MaxFileSize
	for _, c := range []struct {
		name, file, text, want string
		findings               int
		allocated              uint64 // at most, in MiB
	}{
		{"too large", "a.rc", fill("", "#\n", limit+2), "limit of 4 MiB; split it", 1, 32},
		{"one-letter lines", "a.rc", fill("on boot\n", "a\n", limit), "limit of 300,000 lines", 1, 32},
		{"one-letter words", "a.rc", fill("on boot\n", "a ", limit-1), "limit of 1,048,576 words", 1, 32},
		{"short properties", "a.prop", fill("", "a=\n", limit), "limit of 300,000 lines", 1, 32},
		{"comments", "a.rc", fill("on boot\n", "#\n", limit), "", 0, 32},
		{"unknown commands", "a.rc", fill("on boot\n", "a\n", 100_000), "too many errors", 101, 32},
		{"unknown options", "a.rc", strings.Repeat(fill("service a /a\n", "a\n", 8000), 12), "too many errors", 101, 32},
		{"endless options", "a.rc", fill("service a /a\n", "setenv a b\n", 100_000), "limit of 4096 words", 1, 32},
		{"bad triggers", "a.rc", fill("", "on\n", 100_000), "too many errors", 101, 48},
		{"a plausible file", "a.rc", fill("on boot\n", "    chmod 0660 /sys/class/leds/red/brightness\n", limit), "", 0, 128},
	} {
		t.Run(c.name, func(t *testing.T) {
			root := fstest.MapFS{c.file: {Data: []byte(c.text)}}
			var before, after runtime.MemStats
			runtime.ReadMemStats(&before)
			found := check.Run(device(root, c.file), false)
			runtime.ReadMemStats(&after)
			if len(found) != c.findings || !strings.Contains(text(found), c.want) {
				t.Errorf("%d findings, want %d with %q:\n%.500s", len(found), c.findings, c.want, text(found))
			}
			// The race detector's build allocates up to twice as much.
			if mib := (after.TotalAlloc - before.TotalAlloc) >> 20; mib > 2*c.allocated {
				t.Errorf("it allocated %d MiB", mib)
			} else {
				t.Logf("%d MiB", mib)
			}
		})
	}
}

func TestImportsNest32Deep(t *testing.T) {
	root := fstest.MapFS{"init.rc": {Data: []byte("import /1.rc\non boot\n")}}
	for depth := 1; depth <= 40; depth++ {
		root[fmt.Sprint(depth, ".rc")] = &fstest.MapFile{Data: fmt.Appendf(nil, "import /%d.rc\n", depth+1)}
	}
	if got, want := text(check.Run(device(root), true)), "/32.rc:1: error: cannot import /33.rc: imports nest more than 32 deep\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
