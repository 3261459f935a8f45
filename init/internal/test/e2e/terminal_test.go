//go:build linux

package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// onTerminal starts a shell command on a terminal, with moonrise on its PATH, in a
// folder that holds one file.
func onTerminal(t *testing.T, command string) (screen *rig.Log, keys func(string)) {
	t.Helper()
	dir := t.TempDir()
	if err := os.Symlink(rig.Moonrise(t), filepath.Join(dir, "moonrise")); err != nil {
		t.Fatal(err)
	}
	screen = rig.NewLog(t)
	cmd := exec.CommandContext(t.Context(), testenv.Tool(t, "script"), "-qefc", command, "/dev/null")
	cmd.Dir = dir
	cmd.Stdout = screen
	cmd.Stderr = screen
	cmd.Env = []string{"PATH=" + dir + ":" + os.Getenv("PATH"), "HOME=" + dir, "TERM=xterm", "SHELL=/bin/sh"}
	input, err := cmd.StdinPipe()
	if err == nil {
		err = cmd.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = cmd.Wait() })
	return screen, func(text string) { _, _ = input.Write([]byte(text)) }
}

func TestColourIsForTerminals(t *testing.T) {
	t.Parallel()
	for command, coloured := range map[string]bool{"moonrise dry-run": true, "NO_COLOR=1 moonrise dry-run": false, "moonrise dry-run | cat": false} {
		screen, _ := onTerminal(t, command)
		screen.Wait("went down")
		if strings.Contains(screen.String(), "\x1b[") != coloured {
			t.Errorf("%s shows %q", command, screen)
		}
	}
}

func TestCompletionInEachShell(t *testing.T) {
	t.Parallel()
	lines := map[string]string{"moonrise dry-r": "dry-run", "moonrise why --scen": "--scenario", "moonrise completion fi": "fish", "moonrise convert ./moon": "./moonrise"}
	for shell, setup := range map[string][2]string{
		"bash": {"bash --norc", "source <(moonrise completion bash)"},
		"zsh":  {"zsh -f", "autoload compinit; compinit -uD; source <(moonrise completion zsh)"},
	} {
		t.Run(shell, func(t *testing.T) {
			testenv.Tool(t, shell)
			screen, keys := onTerminal(t, setup[0])
			keys(setup[1] + "; echo ready$((1+1))\n")
			screen.Expect("ready2")
			for line, want := range lines {
				// Complete the line, and then put a command before it that prints it.
				keys(line + "\t\x01printf '<%s>' \n")
				screen.Expect("<" + want + ">")
			}
		})
	}
	t.Run("fish", func(t *testing.T) {
		testenv.Tool(t, "fish")
		script := "moonrise completion fish | source"
		for line := range lines {
			script += `; complete -C "` + line + `"`
		}
		screen, _ := onTerminal(t, "fish --no-config -c '"+script+"'")
		for _, want := range lines {
			screen.Wait("^" + want + `(\t.*)?$`)
		}
	})
}

func TestCompletionKnowsTheRunningSystem(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: "-- init.rc --\non boot\n    setprop web.port 80\nservice web /probe sleep\nservice db /probe sleep\n"})
	s.WaitProp("web.port", "80")
	for command, want := range map[string]string{"restart": "web", "getprop": "web.port"} {
		if got := s.Must("moonrise", "complete", "--", command, "w"); got != want {
			t.Errorf("%s w completes to %q", command, got)
		}
	}
}
