package cli

import (
	"strings"
	"testing"
)

func TestProfilePrintsTheShippedFiles(t *testing.T) {
	for args, want := range map[string]string{
		"":                        "  default-class ",
		"linux":                   "==> moonrise:linux/01-run.rc <==\n# /run",
		"moonrise:linux hostname": "hostname(name)",
		"linux hostnam":           `did you mean "hostname"?`,
		"linx":                    `did you mean "linux"?`,
	} {
		var out strings.Builder
		if err := printProfile(&call{stdout: &out, args: strings.Fields(args)}); err != nil {
			out.WriteString(err.Error())
		}
		if !strings.Contains(out.String(), want) {
			t.Errorf("profile %s gave %q, want %q", args, out.String(), want)
		}
	}
}
