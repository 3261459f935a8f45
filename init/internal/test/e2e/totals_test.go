//go:build linux

package e2e

import (
	"fmt"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// numbered repeats text, with # standing for the count.
func numbered(times int, text string) string {
	var all strings.Builder
	for i := range times {
		all.WriteString(strings.ReplaceAll(text, "#", fmt.Sprint(i)))
	}
	return all.String()
}

// Each part of these inputs keeps to its own limit, and together they are hundreds of megabytes.
func TestBoundedPartsCannotAddUpToInitsMemory(t *testing.T) {
	t.Parallel()
	huge := strings.Repeat("${ro.big}", 60) // 3.9 MB
	const parts = 40
	for name, c := range map[string]struct{ commands, rest, want string }{
		"the words of a line": {
			commands: "exec -- /probe" + strings.Repeat(" "+huge, 100) + "\n",
			want:     "larger than the limit of 4 MiB",
		},
		"a service's arguments": {
			commands: "start s\n", rest: "service s /probe" + strings.Repeat(" "+huge, 100),
			want: "larger than the limit of 4 MiB",
		},
		"the arguments of many services": {
			commands: "class_start default\n", rest: numbered(parts, "service s# /probe "+huge+"\n"),
			want: "arguments and environments of all programs",
		},
		"exports": {
			commands: numbered(110, "export V# "+strings.Repeat("${ro.big}", 25)+"\n"),
			want:     "the environment would pass the limit",
		},
		"events":  {commands: numbered(parts, "trigger e#"+huge+"\n"), want: "the event's name has"},
		"grants":  {commands: numbered(parts, "allow_prop p#"+huge+" 0\n"), want: "the grants would pass the limit"},
		"imports": {rest: numbered(parts, "import /#"+huge+"\n"), want: "file name too long"},
		"lines":   {commands: "copy_per_line /lines /tmp/copy\n", want: "more than the limit of 300000 lines"},
		"files": {
			rest: numbered(10, "-- etc/moonrise/#.rc --\non never\nwrite /x "+strings.Repeat("x", 4_000_000)+"\n"),
			want: "limit of 64 MiB",
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := ns.Boot(t, ns.Config{
				Txtar: "-- init.rc --\non boot\n" + c.commands + "setprop test.done 1\n" + c.rest,
				Files: rig.Files{
					"default.prop": "ro.big=" + strings.Repeat("x", 65_000) + "\n",
					"lines":        strings.Repeat("\n", 4<<20),
				},
			})
			s.WaitProp("test.done", "1")
			var peak int
			if _, err := fmt.Sscanf(s.Must("grep", "VmHWM", "/proc/1/status"), "VmHWM: %d", &peak); err != nil {
				t.Fatal(err)
			}
			if peak > 140<<10 {
				t.Fatalf("init took %d kB", peak)
			}
			t.Logf("init took %d kB", peak)
			s.Log.Wait(c.want)
		})
	}
}
