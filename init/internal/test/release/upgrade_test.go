//go:build linux && release

package release

import (
	"encoding/json"
	"fmt"
	"maps"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/persist"
	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// The two binaries, as a sandbox sees them.
const (
	oldBinary = "/old/moonrise"
	newBinary = "/new/moonrise"
)

// device is a sandbox that holds both binaries.
type device struct {
	*ns.System
	t *testing.T
}

// bootDevice boots one of the two binaries, and waits until the property booted is 1.
func bootDevice(t *testing.T, old, now version, pid1 string, c ns.Config) device {
	t.Helper()
	c.Show = map[string]string{oldBinary: old.binary, newBinary: now.binary}
	c.Argv = slices.Concat([]string{pid1, "boot"}, c.Words)
	c.Words = nil
	d := device{ns.Boot(t, c), t}
	d.waitProp("booted", "1")
	return d
}

func (d device) waitProp(name, value string) {
	d.t.Helper()
	rig.Eventually(d.t, name+" to be "+value, func() bool {
		return d.Run(oldBinary, "getprop", name).Stdout == value+"\n"
	})
}

// services asks with the old binary, which stands for every client of the release.
func (d device) services() map[string]client.Service {
	d.t.Helper()
	var status client.System
	if err := json.Unmarshal([]byte(d.Must(oldBinary, "status", "--json")), &status); err != nil {
		d.t.Fatal(err)
	}
	byName := map[string]client.Service{}
	for _, s := range status.Services {
		byName[s.Name] = s
	}
	return byName
}

const runningSystem = `
-- init.rc --
on boot
    export GREETING hello
    class_start default
on property:init.ready.server=1 && property:init.ready.scripted=1 && property:init.svc.setup=stopped
    setprop booted 1
service plain /probe dump /tmp/plain then sleep
    backoff 0.01 0.01
service talker /probe echo before then wait-file /tmp/go then echo after then sleep
service beating /probe notify READY=1 then heartbeat /never
    ready notify
    watchdog 60
service server /probe answer 1000000
    listen unix /run/server
    needs beating setup
    health exec /probe hear /run/server period=0.1 timeout=60
service lazy /probe answer 1000000
    listen unix /run/lazy
    on_demand
service android /probe serve android
    socket android stream 0660
service setup /probe append /tmp/setups x
    oneshot
service off /probe sleep
    disabled
-- init.lua --
service "scripted" { command = function() return { "/probe", "sleep" } end, needs = { "plain" } }
on("reloaded", function() setprop("reloads", getprop("reloads", 0) + 1) end)
`

func TestARunningReleaseUpgradesInPlace(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		d := bootDevice(t, old, now, oldBinary, ns.Config{Txtar: runningSystem})
		d.Must(oldBinary, "setprop", "ro.long", strings.Repeat("x", 500))
		rig.Eventually(t, "talker's first line", func() bool {
			return strings.Contains(d.Must(oldBinary, "logs", "talker"), "before")
		})
		before := d.services()
		reports := []string{
			"status --json", "status --json talker", "logs --json talker", "blame --json", "getprop --json ro.long",
		}
		report := func(binary, command string) string {
			return d.Must(append([]string{binary}, strings.Fields(command)...)...)
		}
		oldReports := map[string]string{}
		for _, command := range reports {
			oldReports[command] = report(oldBinary, command)
		}

		if r := d.Run(newBinary, "why", "boot"); r.Code != 0 || !strings.Contains(r.Stderr, "too old to answer") {
			t.Errorf("why, asked of the old init, gives %+v", r)
		}

		if changes := d.Must(oldBinary, "reexec", newBinary); changes != "" {
			t.Errorf("the same files changed the services: %s", changes)
		}
		if running := d.Must("readlink", "/proc/1/exe"); running != newBinary {
			t.Fatalf("PID 1 is %s", running)
		}
		d.waitProp("reloads", "1")
		after := d.services()
		for name, was := range before {
			is := after[name]
			if is.PID != was.PID || is.State != was.State || is.Ready != was.Ready || is.Restarts != was.Restarts {
				t.Errorf("%s was %+v, and is %+v", name, was, is)
			}
		}
		for _, command := range reports {
			keepsFields(t, command, oldReports[command], report(newBinary, command))
		}
		d.waitProp("ro.long", strings.Repeat("x", 500))
		d.explainsTheUpgradedBoot()
		d.stillSupervises(before)
		d.Shutdown()
	})
}

// explainsTheUpgradedBoot checks that why does not take the old init's lack of a record for "never".
func (d device) explainsTheUpgradedBoot() {
	for name, want := range map[string]string{
		"plain":   "its start is not known",
		"booted":  "who set it is not known",
		"boot":    "the record no longer reaches back",
		"reloads": "on reloaded",
	} {
		if answer := d.Must(newBinary, "why", name); !strings.Contains(answer, want) {
			d.t.Errorf("why %s lacks %q:\n%s", name, want, answer)
		}
	}
}

// stillSupervises checks that the new init has the pipes, sockets and children of the old.
func (d device) stillSupervises(before map[string]client.Service) {
	t := d.t
	d.WriteFile("/tmp/go", "")
	rig.Eventually(t, "talker's lines from both sides of the upgrade", func() bool {
		lines := d.Must(oldBinary, "logs", "talker")
		return strings.Contains(lines, "before") && strings.Contains(lines, "after")
	})
	if answer := d.Must("/probe", "hear", "/run/server"); answer != strconv.Itoa(before["server"].PID) {
		t.Errorf("process %s answered for server, which is %d", answer, before["server"].PID)
	}
	d.Must("/probe", "hear", "/run/lazy")
	if runs := strings.Count(d.ReadFile("/tmp/setups"), "x"); runs != 1 {
		t.Errorf("the oneshot ran %d times", runs)
	}

	d.Must("rm", "/tmp/plain")
	d.Must("/probe", "kill", "KILL", strconv.Itoa(before["plain"].PID))
	if env := d.WaitDump("/tmp/plain").Env; env["GREETING"] != "hello" {
		t.Errorf("plain restarted without the exported variable: %q", env)
	}
	d.Must(oldBinary, "start", "off")
	d.Must(oldBinary, "reexec")
	d.waitProp("reloads", "2")
}

const storingSystem = `
-- init.rc --
on boot
    load_persist_props
    setprop booted 1
`

func storedValues() map[string]string {
	values := map[string]string{
		"persist.longest":    strings.Repeat("v", 91),
		"persist.odd.bytes":  " café\t\"\\ ",
		"persist.two.lines":  "a\nb",
		"persist.a-b_c@d:e":  "name",
		"persist.now.empty":  "",
		"persist.sys.locale": "en-GB",
	}
	for i := range 20 {
		values[fmt.Sprint("persist.many.", i)] = strconv.Itoa(i)
	}
	return values
}

func (d device) hasValues(values map[string]string) {
	d.t.Helper()
	for _, name := range slices.Sorted(maps.Keys(values)) {
		if got := d.Must(newBinary, "getprop", name); got != values[name] {
			d.t.Errorf("%s is %q, and not %q", name, got, values[name])
		}
	}
}

func TestStoredPropertiesReadBackWhole(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		for _, format := range []string{"classic", "protobuf"} {
			t.Run(format, func(t *testing.T) {
				data := t.TempDir()
				if err := os.Mkdir(data+"/property", 0o700); err != nil {
					t.Fatal(err)
				}
				// Init keeps to the format that it finds.
				wantFiles := len(storedValues()) + 1
				if format == "protobuf" {
					wantFiles = 1
					if err := os.WriteFile(data+"/property/"+persist.ProtoFile, nil, 0o600); err != nil {
						t.Fatal(err)
					}
				}
				c := ns.Config{Txtar: storingSystem, Lend: map[string]string{"/data": data}}
				values := storedValues()

				d := bootDevice(t, old, now, oldBinary, c)
				d.Must(oldBinary, "setprop", "persist.now.empty", "at first")
				for name, value := range values {
					d.Must(oldBinary, "setprop", name, value)
				}
				d.Must(oldBinary, "reexec", newBinary)
				d.hasValues(values)
				values["persist.after.upgrade"] = "new"
				d.Must(oldBinary, "setprop", "persist.after.upgrade", "new")
				d.Kill()

				bootDevice(t, old, now, newBinary, c).hasValues(values)
				if files, _ := os.ReadDir(data + "/property"); len(files) != wantFiles {
					t.Errorf("the store has %d files, and not %d", len(files), wantFiles)
				}
			})
		}
	})
}

func TestTheBootCounterCountsOn(t *testing.T) {
	eachRelease(t, func(t *testing.T, old, now version) {
		c := ns.Config{
			Txtar: storingSystem,
			Words: []string{"moonrise.safe_mode.boots=3"},
			Lend:  map[string]string{"/data/moonrise": t.TempDir()},
		}
		// No boot reports success, so the fourth is the first in safe mode.
		for i, binary := range []string{oldBinary, oldBinary, newBinary, newBinary} {
			d := bootDevice(t, old, now, binary, c)
			safe := d.Must(newBinary, "getprop", "ro.safe_mode") == "1"
			if safe != (i == 3) {
				t.Errorf("safe mode is %v on boot %d", safe, i+1)
			}
			d.Kill()
		}
	})
}
