//go:build linux

package e2e

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// savedRoot has a file of each kind, and each of them bears on the boot.
func savedRoot() rig.Files {
	return rig.Files{
		"init.rc": "# Café\non fs\n    mkdir /cache\n    mount_all /fstab.acme\non boot\n    setprop from.rc \\\n        \"${ro.from.prop} b\"\n" +
			"service s /probe sleep\n    class main\n",
		"init.lua":     "-- Café\non(\"boot\", function()\n    class_start \"main\"\n    setprop(\"from.lua\", (([[c\nd]]):gsub(\"\\n\", \"+\")))\nend)\n",
		"default.prop": "# Café\n    ro.from.prop=a\n",
		"fstab.acme":   "# Café\n    tmpfs /cache tmpfs size=1m defaults\n",
		"ueventd.rc":   "# Café\n    /dev/ttyACME 0640 system radio\n",
	}
}

func asUTF16(text string, high int) string {
	var out []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		pair := []byte{byte(unit), byte(unit)}
		pair[high] = byte(unit >> 8)
		out = append(out, pair...)
	}
	return string(out)
}

// onDesktop writes a root, and runs a command of the binary on it.
func onDesktop(t *testing.T, files rig.Files, args ...string) (output string, code int) {
	t.Helper()
	cmd := exec.Command(rig.Moonrise(t), args...)
	cmd.Dir = t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(cmd.Dir, name), []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	out, err := cmd.CombinedOutput()
	if _, exited := errors.AsType[*exec.ExitError](err); err != nil && !exited {
		t.Fatal(err)
	}
	return string(bytes.TrimSpace(out)), cmd.ProcessState.ExitCode()
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	const scenario = "boot()\nuevent { DEVNAME = \"ttyACME\", SUBSYSTEM = \"tty\" }\nexpect(\"from.lua=c+d\") -- Café\n"
	dryRun := func(files rig.Files, scenario string) string {
		files["x_test.lua"] = scenario
		defer delete(files, "x_test.lua")
		out, code := onDesktop(t, files, "dry-run", "--root", ".", "--json", "--scenario", "x_test.lua")
		if code != 0 || strings.Contains(out, "diagnostic") || strings.Contains(out, `"error"`) {
			t.Errorf("the dry run exits %d:\n%s", code, out)
		}
		return out
	}
	clean := dryRun(savedRoot(), scenario)
	converted, _ := onDesktop(t, savedRoot(), "convert", "init.rc")
	replace := func(old, with string) func(string) string {
		return func(text string) string { return strings.ReplaceAll(text, old, with) }
	}
	for _, c := range []struct {
		name string
		save func(string) string
		// warning is what check says of init.rc, which Android would read differently.
		warning string
	}{
		{"a byte-order mark", func(s string) string { return "\ufeff" + s }, "byte-order mark"},
		{"CRLF", replace("\n", "\r\n"), ""},
		{"CR", replace("\n", "\r"), "carriage return"},
		{"UTF-16 from Notepad", func(s string) string { return asUTF16("\ufeff"+replace("\n", "\r\n")(s), 1) }, "UTF-16"},
		{"UTF-16BE without a mark", func(s string) string { return asUTF16(s, 0) }, "UTF-16"},
		{"Latin-1", replace("é", "\xe9"), ""},
		{"no final newline", func(s string) string { return strings.TrimSuffix(s, "\n") }, ""},
		{"non-breaking spaces", replace("    ", "\u00a0\u00a0 \u00a0"), "space"},
	} {
		t.Run(c.name, func(t *testing.T) {
			files := savedRoot()
			for name, text := range files {
				files[name] = c.save(text)
			}
			if got := dryRun(files, c.save(scenario)); got != clean {
				t.Errorf("the dry run is\n%s\nand not\n%s", got, clean)
			}
			if got, _ := onDesktop(t, files, "convert", "init.rc"); !strings.HasSuffix(got, converted) { // after any warning
				t.Errorf("it converts to\n%s\nand not\n%s", got, converted)
			}
			found, code := onDesktop(t, files, "check", "--root", ".")
			_, said, warned := strings.Cut(strings.ReplaceAll(found, "init.rc:8:", ""), "init.rc:") // line 8 names the rig's program
			if code != 0 || warned != (c.warning != "") || !strings.Contains(said, c.warning) {
				t.Errorf("check exits %d, and should say %q:\n%s", code, c.warning, found)
			}

			s := ns.Boot(t, ns.Config{Files: files})
			s.WaitProp("from.lua", "c+d")
			if rc, state := s.Prop("from.rc"), s.Prop("init.svc.s"); rc != "a b" || state != "running" || !strings.Contains(s.ReadFile("/proc/mounts"), " /cache tmpfs ") {
				t.Errorf("from.rc is %q, s is %q, and the mounts are\n%s", rc, state, s.ReadFile("/proc/mounts"))
			}
			if log := s.Log.String(); strings.Contains(log, "error") {
				t.Error(log)
			}
		})
	}
}

func TestAmbiguousLinesNameTheirCause(t *testing.T) {
	t.Parallel()
	for line, cause := range map[string]string{
		`write /tmp/a "b`:       "unclosed quote",
		`write /tmp/a “b”`:      "typographic",
		`exec /bin/true –-help`: "dash",
		"write /tmp/a \\ \n b":  "backslash",
		`WRITE /tmp/a b`:        "capitals",
	} {
		files := rig.Files{"init.rc": "on boot\n    " + line + "\non boot\n    setprop went.on 1\n"}
		s := ns.Boot(t, ns.Config{Files: files})
		s.WaitProp("went.on", "1")
		checked, _ := onDesktop(t, files, "check", "init.rc")
		simulated, _ := onDesktop(t, files, "dry-run", "init.rc")
		s.Log.Wait("init.rc:2: .*" + cause)
		for _, out := range []string{checked, simulated} {
			if !strings.Contains(out, "init.rc:2") || !strings.Contains(out, cause) {
				t.Errorf("for %s, nothing says %q:\n%s", line, cause, out)
			}
		}
	}
}
