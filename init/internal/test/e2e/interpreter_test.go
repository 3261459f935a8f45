//go:build linux

package e2e

import (
	"os"
	"regexp"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

func TestAProgramThatCannotRunSaysWhy(t *testing.T) {
	t.Parallel()
	dynamic, err := os.ReadFile(testenv.Tool(t, "nsenter"))
	if err != nil {
		t.Fatal(err)
	}
	files := rig.Files{
		"script": "#!/bin/absent\n", "nested": "#!/script\n", "dos": "#!/probe\r\n",
		"dynamic 0755": string(dynamic), "text 0755": "echo\n", "plain": "echo\n",
		"init.rc": "on boot\n",
	}
	causes := map[string]string{
		"/script":  `its interpreter "/bin/absent" does not exist`,
		"/nested":  `its interpreter "/bin/absent" does not exist`,
		"/dos":     `its interpreter "/probe\r" does not exist; save the script with Unix line endings`,
		"/dynamic": `its interpreter "/lib`,
		"/text":    "a script without a #! line",
		"/plain":   "not an executable file",
	}
	for program := range causes {
		files["init.rc"] += "    exec " + program + "\n"
	}
	s := ns.Boot(t, ns.Config{Files: files, Bare: true})
	for program, cause := range causes {
		s.Log.Wait("cannot execute " + program + ": .*" + regexp.QuoteMeta(cause))
	}
}
