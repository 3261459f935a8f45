package dryrun_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/observe/style"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

func device(rc, lua string) fstest.MapFS {
	return fstest.MapFS{"init.rc": {Data: []byte(rc)}, "init.lua": {Data: []byte(lua)}}
}

func text(t *testing.T, r *dryrun.DryRun) string {
	t.Helper()
	var out bytes.Buffer
	if err := r.WriteText(&out); err != nil {
		t.Fatal(err)
	}
	return out.String()
}

func named(r *dryrun.DryRun, name string) (found []string) {
	for _, e := range r.Events {
		if e.Kind == report.Diagnostic && e.Name == name {
			found = append(found, e.Text())
		}
	}
	return found
}

// setAt is when the property done was first set, or -1.
func setAt(r *dryrun.DryRun) float64 {
	for _, e := range r.Events {
		if e.Kind == report.Property && e.Name == "done" {
			return e.Time.Seconds()
		}
	}
	return -1
}

func TestEndingAndAssuming(t *testing.T) {
	const ticker = `on("early-init", function() every(1, function() setprop("tick", os.clock()) end) end) `
	boot := func(body string) string { return `on("boot", function() ` + body + ` end)` }
	for _, c := range []struct {
		name, rc, lua string
		trigger       string
		until         time.Duration
		// What must come out: when done is set, the assumptions, the latest end, and a part of the text.
		done    float64
		assumed int
		endsBy  float64
		says    string
	}{
		{name: "a hopeless wait", rc: "on boot\n wait_for_prop a 1\n wait /dev/x\n setprop done 1", assumed: 2, says: "nothing more happens"},
		{name: "a timer does not delay a hopeless wait", lua: ticker, rc: "on boot\n wait_for_prop a 1\n wait /dev/x\n setprop done 1", assumed: 2, endsBy: 61},
		{name: "a distant timer satisfies a wait", lua: ticker + boot(`after(3000, function() setprop("a", 1) end) wait_for_prop("a", 1) setprop("done", 1)`), done: 3000, endsBy: 3060},
		{name: "a timer satisfies a timed wait", lua: boot(`after(3, function() write("/dev/x", "") end) wait("/dev/x") setprop("done", 1)`), done: 3, endsBy: 3},
		{
			name: "a trigger satisfies a task's wait", rc: "on late\n exec /bin/sleep 2\n setprop a 1", trigger: "late",
			lua: boot(`task(function() wait_for_prop("a", 1) setprop("done", 1) end)`), done: 2, endsBy: 2,
		},
		{
			name: "the queue's wait goes first", rc: "on boot\n wait_for_prop a 1\n setprop b 1",
			lua: `on("init", function() task(function() wait_for_prop("b", 1) setprop("done", 1) end) end)`, assumed: 1,
		},
		{
			name: "a task waits in a loop", assumed: 2,
			lua: boot(`task(function() while true do wait_for_prop("a", 1) setprop("done", 1) wait_for_prop("a", 0) end end)`),
		},
		{name: "a task waits for ever new values", lua: boot(`task(function() for i = 1, 1e9 do wait_for_prop("a", i) end end)`), done: -1, assumed: 32},
		{name: "an action waits in a loop", rc: "on boot\n wait_for_prop a 1\n setprop a 0\n trigger boot", done: -1, assumed: 3, says: "never settles"},
		{name: "a handler polls", lua: boot(`while not getprop("a") do sleep(1) end`), done: -1, endsBy: 600, says: "never settles"},
		{name: "a handler polls for a while", lua: boot(`for _ = 1, 120 do sleep(1) end setprop("done", 1)`), done: 120, endsBy: 120},
		{name: "every", lua: ticker, done: -1, endsBy: 61, says: "and so on: 57 more lines, up to 61s"},
		{name: "a fast every", lua: boot(`every(0.001, function() setprop("a", 1) end)`), done: -1, endsBy: 60, says: "timers go on"},
		{name: "a slow every", lua: boot(`local n = 0 every(3600, function() n = n + 1 if n == 5 then setprop("done", 1) end end)`), done: 18000, endsBy: 54000},
		{name: "a timer beyond a month", lua: boot(`after(1e9, function() setprop("done", 1) end)`), done: -1},
		{
			name: "an action paces itself", rc: "on boot\n trigger tick\non tick\n exec /bin/sleep 5\n trigger tick\non late\n setprop done 1",
			trigger: "late", done: 15, endsBy: 75, says: "timers go on",
		},
		{name: "a program paces an action", rc: "on boot\n trigger poll\non poll\n exec /bin/poll\n trigger poll", done: -1, endsBy: 60, says: "0 errors, 0 warnings"},
		{name: "a program paces a task", lua: boot(`task(function() while true do exec("/bin/read-key") end end)`), done: -1, endsBy: 60},
		{name: "sleeps", rc: "on boot\n exec /bin/sh -c \"sleep 1m\"\n exec /bin/busybox sleep 0.5\n exec /bin/usleep 250000\n setprop done 1", done: 60.75, endsBy: 61},
		{name: "health checks", rc: "on boot\n start s\nservice s /bin/s\n health tcp 80\n watchdog 2", done: -1, endsBy: 60},
		{name: "until goes further", lua: ticker, until: 1000 * time.Second, done: -1, endsBy: 1000, says: "at 1000s"},
		{name: "until cuts short", rc: "on boot\n exec /bin/sleep 9\n setprop done 1", until: 4 * time.Second, done: -1, endsBy: 4, says: "still holds the queue"},
		{name: "a trigger that nothing is on", rc: "on boot\n setprop done 1", trigger: "lat", says: "--trigger lat does nothing"},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := dryrun.Run(dryrun.Options{Root: device(c.rc, c.lua), Triggers: strings.Fields(c.trigger), Until: c.until})
			out := text(t, r)
			if got := setAt(r); got != c.done {
				t.Errorf("done is set at %v, not %v", got, c.done)
			}
			if got := len(named(r, dryrun.Assumption)); got != c.assumed {
				t.Errorf("%d assumptions, not %d", got, c.assumed)
			}
			if end := r.Sys.Now().Seconds(); end > c.endsBy {
				t.Errorf("it ends at %v, after %v", end, c.endsBy)
			}
			if lines := strings.Count(out, "\n"); lines > 80 || !strings.Contains(out, c.says) {
				t.Errorf("%d lines, which should be few and say %q", lines, c.says)
			}
			if t.Failed() {
				t.Log(out[:min(len(out), 4000)])
			}
		})
	}
}

func TestFilesInTheWrongOrder(t *testing.T) {
	for lines, want := range map[string]string{
		"mkdir /data/a/b; mkdir /data/a":                                          ":2: warning: /data/a/b is made before its parent: /data/a comes only later, at /init.rc:3",
		"write /data/a/b/c 1; mkdir /data/a":                                      ":2: warning: /data/a/b/c is made before its parent",
		"mkdir /run; mkdir /run/a/b":                                              ":3: warning: /run/a/b is made before its parent: nothing has made /run/a",
		"mount tmpfs tmpfs /run; write /run/a/b 1":                                ":3: warning: /run/a/b is made before its parent",
		"write /data/x 1; mount ext4 /dev/sda /data":                              ":2: warning: /data/x is written before /data is mounted, at /init.rc:3",
		"write /etc/shipped 1; mount ext4 /dev/sda /etc":                          ":2: warning: /etc/shipped is written before /etc",
		"mkdir /data/a; mkdir /data/a/b; mount ext4 /dev/sda /data":               ":2: warning: /data/a is written before",
		"symlink /data /d; symlink x /d/y; mount ext4 /dev/sda /data":             ":3: warning: /data/y is written before",
		"mkdir /data; mount ext4 /dev/sda /data; mkdir /data/a/b":                 "",
		"mkdir /etc/a; write /etc/a/b 1; mount rootfs rootfs / ro remount":        "",
		"write /sys/a/b/c 1; write /proc/sys/x 1; mkdir /sys/a":                   "",
		"mkdir /dev/cg; mount cgroup none /dev/cg; write /dev/cg/a/b 1":           "",
		"mount vfat /dev/sda /m; write /m/a 1; umount /m; mount vfat /dev/sda /m": "",
		"mkdir /l; mkdir /l/a; mount none /l/a /l bind":                           "",
		"mkdir /run; symlink ${unset} /run/a; write /run/a/b 1":                   "",
		"load_persist_props; setprop persist.a 1; mkdir /data/property":           "",
		"load_persist_props; setprop persist.a 1; mount ext4 /dev/sda /data":      "",
		"start s; mkdir /dev/socket; mkdir /var/log; mount tmpfs tmpfs /var/log":  "",
	} {
		root := device("on fs\n "+strings.ReplaceAll(lines, ";", "\n")+"\nservice s /bin/s\n socket s stream 0600\n log_file /var/log/s\n", "")
		root["etc/shipped"] = &fstest.MapFile{}
		got := named(dryrun.Run(dryrun.Options{Root: root}), dryrun.Mistake)
		if (want == "" && got != nil) || (want != "" && (len(got) != 1 || !strings.Contains(got[0], want))) {
			t.Errorf("%s\ngot  %q\nwant %q", lines, got, want)
		}
	}
}

func TestAMountHidesWhatTheBootPutThere(t *testing.T) {
	root := device("on fs\n write /data/early 1\n mount ext4 /dev/sda /data\n", "")
	root["data/shipped"] = &fstest.MapFile{}
	entries, err := dryrun.Run(dryrun.Options{Root: root}).Sys.ReadDir("/data")
	if err != nil || len(entries) != 1 || entries[0].Name != "shipped" {
		t.Errorf("/data holds %v, %v", entries, err)
	}
}

func TestAOSPRootsGiveNoFalseAlarmAndTheSameBytes(t *testing.T) {
	roots, _ := filepath.Glob(testenv.Corpus(t, "corpus") + "/aosp-*")
	if roots == nil {
		t.Fatal("the corpus has no AOSP release")
	}
	for _, root := range roots {
		o := dryrun.Options{Root: os.DirFS(root), Props: []keyword.Field{{Name: "ro.zygote", Value: "zygote64"}}, Triggers: []string{"nonencrypted"}}
		var outputs [2]bytes.Buffer
		for i := range outputs {
			r := dryrun.Run(o)
			if found := named(r, dryrun.Mistake); found != nil || r.CutOff() || r.WriteJSON(&outputs[i]) != nil {
				t.Errorf("%s: %s; %q", root, r.Ending(), found)
			}
			outputs[i].WriteString(text(t, r))
		}
		if outputs[0].String() != outputs[1].String() {
			t.Errorf("two dry runs of %s differ", root)
		}
		if out := outputs[0].String(); strings.HasSuffix(root, "7.1") && !strings.Contains(out, "--start-system-server, with socket /dev/socket/zygote") {
			t.Errorf("zygote's socket is not shown")
		}
	}
}

func TestNothingIsWrittenAndNothingOutsideIsRead(t *testing.T) {
	dir := t.TempDir()
	root, secret := filepath.Join(dir, "root"), filepath.Join(dir, "secret.rc")
	for file, text := range map[string]string{
		secret: "on boot\n setprop leaked 1\n",
		root + "/init.rc": "import /absolute.rc\nimport /relative.rc\nimport /up/secret.rc\nimport /../secret.rc\non boot\n" +
			" write /new 1\n write /init.rc gone\n write /up/secret.rc gone\n mkdir /dir\n rm /init.lua\n setprop persist.a 1\n",
		root + "/init.lua": `on("init", function() setprop("read", fs.read("/absolute.rc") or fs.read("/up/secret.rc") or #fs.glob("/up/secret*")) end)`,
	} {
		if err := os.MkdirAll(root, 0o755); err != nil || os.WriteFile(file, []byte(text), 0o644) != nil {
			t.Fatal("cannot write", file)
		}
	}
	for name, target := range map[string]string{"absolute.rc": secret, "relative.rc": "../secret.rc", "up": ".."} {
		if err := os.Symlink(target, filepath.Join(root, name)); err != nil {
			testenv.Skip(t, "cannot make a link: %v", err)
		}
	}
	snapshot := func() (state []string) {
		files, _ := filepath.Glob(root + "/*")
		for _, file := range append(files, secret) {
			data, _ := os.ReadFile(file)
			state = append(state, fmt.Sprintf("%s %q", file, data))
		}
		return state
	}
	before := snapshot()
	o, err := dryrun.Device{Root: root}.Options()
	if err != nil {
		t.Fatal(err)
	}
	if props := dryrun.Run(o).Engine.Props; props.Get("leaked") != "" || props.Get("read") != "0" {
		t.Errorf("leaked=%q read=%q", props.Get("leaked"), props.Get("read"))
	}
	if after := snapshot(); !slices.Equal(before, after) {
		t.Errorf("the files were\n%v\nand are\n%v", before, after)
	}
}

func TestColourIsAllThatATerminalAdds(t *testing.T) {
	r := dryrun.Run(dryrun.Options{Root: device("", `on("boot", function() log.error("\27[2J") trigger("a\27b") end) on("a\27b", print)`)})
	var coloured bytes.Buffer
	if err := r.Print(&coloured, style.Style{Colour: true}, false); err != nil {
		t.Fatal(err)
	}
	stripped := coloured.String()
	for _, code := range []string{"0", "1", "2", "31", "32", "33", "36"} {
		stripped = strings.ReplaceAll(stripped, "\x1b["+code+"m", "")
	}
	if plain := text(t, r); strings.Contains(plain, "\x1b") || stripped != plain || coloured.String() == plain {
		t.Errorf("plain:\n%s\ncoloured:\n%q", plain, coloured.String())
	}
}
