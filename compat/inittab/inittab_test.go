package inittab_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/inittab"
)

// describe gives the form, each entry and each finding on a line.
func describe(text string) string {
	table, found := inittab.Parse("f", []byte(text))
	lines := []string{strings.TrimSpace(string(table.Form) + " " + table.Default)}
	for _, e := range table.Entries {
		lines = append(lines, fmt.Sprintf("%d %s:%s:%s %q", e.Pos.Line, e.ID+e.Terminal, e.Runlevels, e.Action, e.Argv))
	}
	for _, d := range found {
		if !d.Portability {
			lines = append(lines, d.String())
		}
	}
	return strings.Join(lines, "\n")
}

func TestParse(t *testing.T) {
	for _, c := range []struct{ name, text, want string }{
		{"words", "# a\n\n::sysinit:/bin/mount  -t\tproc a:b # why\n", `busybox
3 ::sysinit ["/bin/mount" "-t" "proc" "a:b"]`},
		{"terminals", "/dev/tty2:2345:askfirst:-/bin/sh\nnull::once:a\n", `busybox
1 tty2::askfirst ["-/bin/sh"]
2 null::once ["a"]`},
		{"shell", "::wait:echo $A >/x\n::once:-a=1 b\n", `busybox
1 ::wait ["/bin/sh" "-c" "exec echo $A >/x"]
2 ::once ["-/bin/sh" "-c" "exec a=1 b"]`},
		{"continued", "::once:a \\\n b\n# c \\\n::once:hidden\n::once:d\\", `busybox
1 ::once ["a" "b"]
5 ::once ["d"]`},
		{"saved on Windows", "\ufeff::once:a \\\r\n b\r\n", "busybox\n" + `1 ::once ["a" "b"]`},
		{"repeated", "::sysinit:a\n::once:b\n::shutdown:a\n", `busybox
2 ::once ["b"]
3 ::shutdown ["a"]
f:1: warning: this line does not run, because line 3 has the same terminal and command, and replaces it; ` +
			`to run both, make the commands differ`},
		{"hash in a word", "::once:a b#c\n", `busybox
1 ::once ["a" "b"]
f:1: warning: a # ends the command, even inside a word or quotes; if the command needs it, move the command to a script`},
		{"mistakes", "a:b\n::respawm:a\n::once:-\n::shutdown:a\nid:3:initdefault:\n", `busybox
4 ::shutdown ["a"]
f:1: error: this line has 2 of the 4 fields; write it as ID:RUNLEVELS:ACTION:COMMAND
f:2: error: unknown action "respawm"; did you mean "respawn"?
f:3: error: this line has no command; write one after the third colon
f:5: error: only sysvinit has the action initdefault, and the other lines are for BusyBox; remove this line`},
		{"sysvinit", "id:23:initdefault:\n~~:s:Wait:+a b # c\nx:2:off:a\n1:23:respawn:@a $b\n2::once:a;b\n", `sysvinit 3
2 ~~:S:wait ["a" "b"]
4 1:23:respawn ["a" "$b"]
5 2::once ["/bin/sh" "-c" "exec a;b"]`},
		{"sysvinit without a default", "S0:2345:respawn:a\n", "sysvinit\n" + `1 S0:2345:respawn ["a"]`},
		{"runlevels that BusyBox ignores", "ttyS0:2345:respawn:a\n", "busybox\n" + `1 ttyS0::respawn ["a"]`},
		{"sysvinit's mistakes", "id:6:initdefault:\na:2x:wait:a\nb:2:wait:a\nb:3:wait:c\n", `sysvinit
3 b:2:wait ["a"]
f:1: error: cannot boot to the runlevel "6"; use 1 to 5, or S
f:2: error: "2X" is not a list of runlevels; write digits or S, as in 2345
f:4: error: line 3 has the id "b" already; give this line another`},
		{"long line", "::once:" + strings.Repeat("a", inittab.MaxLine), `busybox
f:1: error: this line is longer than the limit of 4096 bytes; move its command to a script`},
		{"many lines", strings.Repeat("::once:a\n", 100_000), `busybox
f:1001: error: cannot read the file: it has more than the limit of 1000 entries`},
	} {
		if got := describe(c.text); got != c.want {
			t.Errorf("%s gives\n%s\nwant\n%s", c.name, got, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte("::sysinit:/etc/init.d/rcS\ntty2::askfirst:-/bin/sh \\\n -l # c\n"))
	f.Add([]byte("id:3:initdefault:\nl6:06:wait:+@/etc/rc 6\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		table, _ := inittab.Parse("f", data)
		if len(table.Entries) > inittab.MaxEntries {
			t.Fatalf("there are %d entries", len(table.Entries))
		}
		last := 0
		for _, e := range table.Entries {
			if len(e.Argv) == 0 || e.Argv[0] == "" || e.Pos.Line <= last {
				t.Fatalf("after line %d comes %+v", last, e)
			}
			last = e.Pos.Line
		}
	})
}
