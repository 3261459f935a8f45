package setting_test

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/compat/cmdline"
	"github.com/moonrise-init/moonrise/compat/propfile"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
)

const pageHead = `# Settings

<!-- Generated from the table of settings by: just keywords -->

Use a setting to change how init itself works. For example, to turn on the hardware watchdog with a timeout of 30 seconds:

| Where | Write |
|---|---|
| On the kernel command line, or in bootconfig | ~moonrise.watchdog=30~ |
| In a [prop file](properties.md#sources) | ~ro.moonrise.watchdog=30~ |
| On a desktop, for ~run~, ~dry-run~ or ~check~ | ~--cmdline moonrise.watchdog=30~ |

The command line overrides a prop file. A time is a number of seconds, or has a unit: ~0.5~, ~500ms~, ~2m~.

| Setting | Values | Default | Does |
|---|---|---|---|
`

const pageTail = `
Android's own options, ~androidboot.X=VALUE~, become the properties ~ro.boot.X~.
[Putting Moonrise on a board](board.md#the-kernel-command-line) lists those that most boards need.

## Mistakes

The boot's log, the dry run and ~check~ all report a mistake in a setting, with the file and line if it is in a
prop file. The boot continues.

| Mistake | Example | Finding |
|---|---|---|
| A bad value | ~moonrise.shutdown_timeout=xyz~ | An error. The default is used, unless the table above says otherwise |
| A misspelt name | ~moonrise.watchdgo=3~ | An error, with the nearest name |
| A name that is too short or too long | ~moonrise.watchdog_timeout=3~ | A warning, with the nearest name |
| A name that is not similar to any setting | ~moonrise.colour=red~ | A warning, since it may be meant for another release |
| No value | ~moonrise.safe_mode~ | A warning. The default is used |
| A wrong prefix | ~moonrise.watchdog=30~ in a prop file | A warning, with the right name |
`

func page() string {
	var rows strings.Builder
	for _, e := range setting.All() {
		if e.IfBad != "" {
			e.Doc += ". If the value is bad, " + e.IfBad
		}
		fmt.Fprintf(&rows, "| `%s%s` | %s | %s | %s |\n", setting.KernelPrefix, e.Name, e.Range, e.Default, e.Doc)
	}
	return strings.ReplaceAll(pageHead+rows.String()+pageTail, "~", "`")
}

func TestReferenceIsCurrent(t *testing.T) {
	const file = "../../../../docs/settings.md"
	if os.Getenv("MOONRISE_UPDATE") != "" {
		if err := os.WriteFile(file, []byte(page()), 0o644); err != nil {
			t.Fatal(err)
		}
	}
	have, err := os.ReadFile(file)
	if strings.ReplaceAll(string(have), "\r", "") != page() {
		t.Errorf("docs/settings.md is stale (%v); run: just keywords", err)
	}
}

func TestOnlyAMisspeltNameIsAnError(t *testing.T) {
	for line, isError := range map[string]bool{"moonrise.watchdgo=3": true, "moonrise.log_server=a": false} {
		if got := findings(line); got == "" || strings.Contains(got, "error") != isError {
			t.Errorf("%s gives %q", line, got)
		}
	}
}

func findings(line string) string {
	var texts []string
	for _, d := range setting.CheckKernel(cmdline.Parse(line)) {
		texts = append(texts, d.String())
	}
	return strings.Join(texts, "\n")
}

func TestEverySettingIsChecked(t *testing.T) {
	for _, e := range setting.All() {
		name := setting.KernelPrefix + strings.Replace(e.Name, "NAME", "system", 1)
		at := len(setting.KernelPrefix)
		swapped := name[:at] + name[at+1:at+2] + name[at:at+1] + name[at+2:]
		for line, want := range map[string]string{
			name + "=?":         "error: " + name + `: "?" is`,
			name:                "warning: " + name + " has no value",
			swapped + "=1":      fmt.Sprintf("error: unknown setting %q; did you mean %q?", swapped, name),
			"ro." + name + "=1": fmt.Sprintf("did you mean %q?", name),
		} {
			if got := findings(line); !strings.Contains(got, want) {
				t.Errorf("%s\ngot  %s\nwant %s", line, got, want)
			}
		}
	}
}

func TestFindings(t *testing.T) {
	hash := strings.Repeat("aB", 32)
	for line, want := range map[string]string{
		"quiet ro root=/dev/sda moonrise moonrise.log=text moonrise.watchdog=off moonrise.rescue=reboot,recovery": "",
		"moonrise.verity.a=" + hash + ",/dev/b,0x1000 moonrise.verity.b=,/dev/b":                                  "",

		"moonrise.verity.a=" + hash + ",,x": `"x" is not an offset in bytes, so that mount fails`,
		"moonrise.verity=" + hash:           `did you mean "moonrise.verity.NAME"?`,
		"moonrise.shutdown-timeout=3":       `did you mean "moonrise.shutdown_timeout"?`,
		"moonrise.shutdown=3":               `did you mean "moonrise.shutdown_timeout"?`,
		"moonrise.watchdog_timeout=3":       `did you mean "moonrise.watchdog"?`,
		"moonrise.LogLevel=3":               `did you mean "moonrise.loglevel"?`,
		"moonrsie.watchdog=3":               `did you mean "moonrise.watchdog"?`,
		"androidboot.moonrise.watchdog=3":   `did you mean "moonrise.watchdog"?`,
		"moonrise.colour=red":               `warning: unknown setting "moonrise.colour"`,
		"moonrise.=1":                       `warning: unknown setting "moonrise."`,
		"moonrise.loglevel=8":               "from 0 to 7, so the default is used",
		"moonrise.safe_mode=true":           "not one of: 1, 0",
		"moonrise.safe_mode.boots=0":        "from 1 to 1000, so it counts as 3",
	} {
		if got := findings(line); !strings.Contains(got, want) || (want == "" && got != "") {
			t.Errorf("%s\ngot  %s\nwant %s", line, got, want)
		}
	}
}

func TestJunkCannotFloodTheLog(t *testing.T) {
	entries, _ := propfile.Parse("a.prop", []byte(strings.Repeat("ro.moonrise.log=x\n", 1000)))
	if found := setting.CheckFile(entries); len(found) != 100 {
		t.Errorf("got %d findings", len(found))
	}
}

type properties map[string]string

func (p properties) Get(name string) string {
	return p[strings.TrimPrefix(name, setting.PropertyPrefix)]
}

func TestValues(t *testing.T) {
	read := func(p properties) string {
		return fmt.Sprintln(setting.ShutdownTimeout.Get(p), setting.SafeModeBoots.Get(p), setting.Workspace.Get(p),
			setting.Watchdog.Get(p) == setting.WatchdogOff, setting.MountTimeout.GetOr(p, time.Hour),
			setting.Verity.For("a").Get(p))
	}
	for want, p := range map[string]properties{
		"20s 0 true false 1h0m0s \n": nil,
		"500ms 2 false true 0s ,b\n": {
			"shutdown_timeout": "0.5", "safe_mode.boots": "2", "workspace": "0", "watchdog": "off", "mount_timeout": "0",
			"verity.a": ",b",
		},
		// A bad hash must reach the mount, which would otherwise go unverified.
		"20s 3 true false 1h0m0s x\n": {
			"shutdown_timeout": "x", "safe_mode.boots": "x", "workspace": "x", "watchdog": "x", "mount_timeout": "x",
			"verity.a": "x",
		},
	} {
		if got := read(p); got != want {
			t.Errorf("%v\ngot  %swant %s", p, got, want)
		}
	}
}

func TestBootconfigIsChecked(t *testing.T) {
	r := dryrun.New(dryrun.Options{})
	defer r.Close()
	r.Sys.Supply("/init.rc", []byte("on boot\n    setprop a 1\n"))
	r.Sys.Supply("/proc/bootconfig", []byte("moonrise.watchdgo = \"3\"\nmoonrise.rescue = \"reboot\", \"recovery\"\n"))
	r.Engine.Start()
	r.Settle()
	found := r.Findings()
	if len(found) != 1 || !strings.Contains(found[0].Message, `did you mean "moonrise.watchdog"?`) {
		t.Errorf("got %+v", found)
	}
}
