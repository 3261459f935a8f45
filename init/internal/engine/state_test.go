package engine_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// These are the files of the boot that each testdata/state-N.json was taken from.
// Like those, they never change.
const (
	savedRC = `import /mode.${mode:-a}.rc
on boot
    setprop kept é
    setrlimit nofile 100 200
    allow_prop user. system
    setprop mode b
    exec_background /bin/background
    class_start default
on property:queued=*
    setprop heard ${queued}
service db /bin/db
    ready notify
    watchdog 600
    listen tcp 80
    log_file /data/db.log
service web /bin/web
    needs db
    socket web stream 0660
    health tcp 80 period=20 failures=2
service crasher /bin/crasher
    ready notify
    backoff 30 300
    critical
service held /bin/held
    needs crasher
service lazy /bin/lazy
    listen unix /run/lazy
    on_demand
`
	savedLua = `local odd = "caf\233 \255\239\191\189 é"
on("uevent:ACTION=add", function(ev) export("PLUGGED", ev.NAME) end)
on("boot", function()
  export("ODD", odd)
  service "declared" { command = function() return { "/bin/declared", odd } end, backoff = { 1, 1 } }
  start "declared"
end)
on("slow", function() sleep(5) end)
`
	oddBytes = "caf\xe9 \xff\xef\xbf\xbd é"
)

func savedMachine() *machine {
	m := newMachine(nil)
	for file, text := range map[string]string{"/init": "", "/init.rc": savedRC, "/init.lua": savedLua, "/mode.a.rc": "", "/mode.b.rc": "service b /bin/b\n"} {
		m.sys.Supply(file, []byte(text))
	}
	return m
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// takeState boots, and returns what a re-exec at 15 s hands over.
func takeState(t *testing.T) (state []byte) {
	m := savedMachine()
	m.sys.OnSpawn = func(p *sim.Process) {
		switch p.Argv[0] {
		case "/init":
			p.Output = engine.TrialPassed
		case "/bin/crasher":
			p.ExitAfter = time.Second
			p.Code = 3
			p.ReadyAfter = system.Forever
			p.Output = "no licence\n"
		case "/bin/background":
			p.ExitAfter = system.Forever
		case "/bin/db":
			p.Output = "serving\nunfinished \xff"
		}
	}
	m.sys.OnExec = func(_ string, _ []string, keep []system.FD) error {
		state = make([]byte, 1<<20)
		n, _ := m.sys.Read(keep[len(keep)-1], state)
		state = state[:n]
		if m.sys.Now() < 15*time.Second {
			t.Errorf("at %v the re-exec did not wait for the running action", m.sys.Now())
		}
		return syscall.ENOEXEC
	}
	m.start(engine.Options{Program: "/init"})
	must(t, m.advance(10*time.Second))
	must(t, m.engine.Queue.Trigger("slow"))
	m.engine.Props.Publish("queued", "1")
	m.engine.Queue.Uevent([]keyword.Field{{Name: "ACTION", Value: "add"}, {Name: "NAME", Value: oddBytes}})
	_, err := m.request(0, protocol.Request{Op: protocol.OpReexec})
	must(t, err)
	must(t, m.advance(6*time.Second))
	if m.engine.Props.Get("heard") != "1" {
		t.Error("after an exec that failed, the queue did not carry on")
	}
	return state
}

// resumeState boots a machine that has the processes and descriptors of a state.
func resumeState(t *testing.T, data []byte) *machine {
	state, err := engine.DecodeState(data)
	must(t, err)
	m := savedMachine()
	m.sys.Wait(16*time.Second, func(func()) {})
	for range 100 {
		_, err := m.sys.Open("/inherited", false)
		must(t, err)
	}
	names := map[int]string{state.Services.Jobs[0].PID: "background"}
	for _, s := range state.Services.Services {
		if s.Run != nil {
			names[s.Run.PID] = s.Definition.Name
		}
	}
	for range 20 {
		_, err := m.sys.Spawn(&system.Process{Argv: []string{"/inherited"}}, func(error) {})
		must(t, err)
	}
	for _, p := range m.sys.Running() {
		p.Name = names[p.PID]
	}
	m.start(engine.Options{Resume: state})
	must(t, m.advance(0))
	return m
}

func checkResumed(t *testing.T, data []byte) {
	m := resumeState(t, data)
	process := func(name string) *sim.Process {
		t.Helper()
		i := slices.IndexFunc(m.sys.Running(), func(p *sim.Process) bool { return p.Name == name })
		if i < 0 {
			t.Fatalf("%s has no process", name)
		}
		return m.sys.Running()[i]
	}
	expect := func(what string, got, want any) {
		t.Helper()
		if fmt.Sprint(got) != fmt.Sprint(want) {
			t.Errorf("%s: got %q, want %q", what, fmt.Sprint(got), fmt.Sprint(want))
		}
	}
	states := func() (list []string) {
		for _, s := range m.engine.Services.All() {
			list = append(list, fmt.Sprint(s.Name(), ":", s.State, ":", s.Ready))
		}
		return list
	}
	expect("services", states(), "[db:running:true web:running:true crasher:restarting:false held:waiting:false lazy:waiting:false declared:running:true]")
	expect("processes", len(m.sys.Running()), 20)
	expect("a property", m.engine.Props.Get("kept"), "é")
	expect("a queued change", m.engine.Props.Get("heard"), "1")
	expect("the log", m.engine.Logs.Lines("crasher")[0].Text, "no licence")
	expect("grants", m.engine.Access.Properties, "[{user. false 1000}]")
	expect("limits", m.sys.ChildLimits(), "[{7 100 200}]")

	process("declared").End(system.Exit{Code: 1})
	process("background").End(system.Exit{Code: 9})
	must(t, m.advance(14*time.Second))
	expect("arguments", process("declared").Argv[1], oddBytes)
	expect("the environment", slices.Contains(process("declared").Env, "ODD="+oddBytes), true)
	expect("a queued uevent", slices.Contains(process("declared").Env, "PLUGGED="+oddBytes), true)
	expect("a background job's failure", strings.Contains(fmt.Sprint(m.engine.Logs.Lines("init")), "/init.rc:7: error: /bin/background exited with status 9"), true)

	crasher, err := m.engine.Services.Find("crasher")
	must(t, err)
	expect("crasher at 30 s", crasher.State, service.Restarting)
	must(t, m.advance(time.Second))
	expect("crasher at 31 s", crasher.State, service.Running)
	process("crasher").End(system.Exit{Code: 3})
	must(t, m.advance(0))
	expect("its next restart", crasher.RestartAt, 91*time.Second)
	expect("faults", m.faults, "[]")
}

func TestStateOfThisBinaryIsRestored(t *testing.T) { checkResumed(t, takeState(t)) }

// A state from each version is kept for good. The file of a new version is
// written on the first run; an older one is never rewritten.
func TestStateOfEveryVersionIsRestored(t *testing.T) {
	for version := 1; version <= engine.StateVersion; version++ {
		file := fmt.Sprintf("testdata/state-%d.json", version)
		data, err := os.ReadFile(file)
		if os.IsNotExist(err) && version == engine.StateVersion {
			var indented bytes.Buffer
			must(t, json.Indent(&indented, takeState(t), "", " "))
			must(t, os.WriteFile(file, append(indented.Bytes(), '\n'), 0o644))
			t.Fatalf("wrote %s; commit it", file)
		}
		must(t, err)
		checkResumed(t, data)
		if version == engine.StateVersion {
			strict := json.NewDecoder(bytes.NewReader(data))
			strict.DisallowUnknownFields()
			if err := strict.Decode(&engine.State{}); err != nil {
				t.Errorf("a field was renamed or removed without a new version: %v", err)
			}
		}
	}
}

func TestStateNamesEveryField(t *testing.T) {
	seen := map[reflect.Type]bool{}
	var visit func(reflect.Type)
	visit = func(typ reflect.Type) {
		if seen[typ] {
			return
		}
		seen[typ] = true
		switch typ.Kind() {
		case reflect.Pointer, reflect.Slice, reflect.Array, reflect.Map:
			visit(typ.Elem())
		case reflect.Interface:
			t.Errorf("%v is an interface, which cannot be read back", typ)
		case reflect.Struct:
			for f := range typ.Fields() {
				name, _, _ := strings.Cut(f.Tag.Get("json"), ",")
				if name == "" && f.IsExported() && !f.Anonymous {
					t.Errorf("%v.%s has no JSON name, so renaming it would break later releases", typ, f.Name)
				}
				if name != "-" && (f.IsExported() || f.Anonymous) {
					visit(f.Type)
				}
			}
		}
	}
	visit(reflect.TypeFor[engine.State]())
}

func TestStateThatCannotBeReadIsRefused(t *testing.T) {
	good := string(takeState(t))
	for want, state := range map[string]string{
		"unexpected end":          good[:len(good)/2],
		"it is version 0":         "{}",
		"it is version 1000":      `{"version":1000,"supervisor":"anything"}`,
		"parts of it are missing": `{"version":1}`,
		"a service in it":         strings.Replace(good, `"state":"running"`, `"state":"dancing"`, 1),
		"cannot unmarshal":        strings.Replace(good, `"state":"running"`, `"state":1`, 1),
	} {
		if _, err := engine.DecodeState([]byte(state)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
