package cli

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// invoke runs a command line in this process.
func invoke(t *testing.T, args ...string) (stdout, stderr string, code int) {
	t.Helper()
	var out, errs bytes.Buffer
	c := &call{stdin: strings.NewReader(""), stdout: &out, stderr: &errs}
	cmd := find(args[0])
	if cmd == nil {
		t.Fatalf("there is no command %q", args[0])
	}
	code = c.finish(args[0], cmd.run(c, args[1:]))
	return out.String(), errs.String(), code
}

func plant(t *testing.T, file, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(file), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(file, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

// TestManual follows the pages as a reader would: it saves each block that has a
// title, and runs the commands of each console block, which must print what the
// page shows. MOONRISE_UPDATE=1 rewrites the pages instead.
func TestManual(t *testing.T) {
	for _, page := range []string{"README.md", "docs/dry-run.md", "docs/scenarios.md", "docs/tutorial.md"} {
		file, _ := filepath.Abs("../../" + page)
		t.Run(page, func(t *testing.T) {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			t.Chdir(t.TempDir())
			parts := strings.Split(string(text), "```")
			for i := 1; i < len(parts); i += 2 {
				info, body, _ := strings.Cut(parts[i], "\n")
				if _, title, ok := strings.Cut(info, " title="); ok {
					plant(t, strings.Trim(title, `"`), body)
				} else if info == "console" {
					parts[i] = "console\n" + replayConsole(t, body)
				}
			}
			keepCurrent(t, file, string(text), strings.Join(parts, "```"))
		})
	}
}

func TestReadmeShowsTheDryRun(t *testing.T) {
	const file, opening, closing = "../../README.md", "<!-- dry-run -->\n", "<!-- /dry-run -->"
	text, err := os.ReadFile(file)
	before, rest, _ := strings.Cut(string(text), opening)
	_, after, found := strings.Cut(rest, closing)
	if !found {
		t.Fatalf("cannot find the markers: %v", err)
	}
	shown := "```console\n" + replayConsole(t, "$ moonrise dry-run\n") + "```\n"
	keepCurrent(t, file, string(text), before+opening+shown+closing+after)
}

func replayConsole(t *testing.T, block string) (shown string) {
	for line := range strings.Lines(block) {
		if command, ok := strings.CutPrefix(line, "$ moonrise "); ok {
			stdout, stderr, _ := invoke(t, strings.Fields(command)...)
			shown += line + stdout + stderr
		}
	}
	return shown
}

func keepCurrent(t *testing.T, file, have, want string) {
	t.Helper()
	if have == want {
		return
	}
	if os.Getenv("MOONRISE_UPDATE") != "" {
		plant(t, file, want)
		return
	}
	haveLines, wantLines := strings.Split(have+"\n(the end)", "\n"), strings.Split(want+"\n(the end)", "\n")
	for i := range min(len(haveLines), len(wantLines)) {
		if haveLines[i] != wantLines[i] {
			t.Fatalf("%s:%d is stale; `just readme` renews it\nit says:    %s\nit now is:  %s", file, i+1, haveLines[i], wantLines[i])
		}
	}
}
