//go:build linux

package e2e

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// optionProof holds one service's /proc entry against what its options ask for.
type optionProof struct {
	rig.Dump
	t    *testing.T
	s    *ns.System
	name string
}

func proveOptions(t *testing.T, s *ns.System, name string) optionProof {
	t.Helper()
	return optionProof{s.WaitDump("/tmp/" + name), t, s, name}
}

func (p optionProof) is(what string, got, want any) {
	p.t.Helper()
	if fmt.Sprint(got) != fmt.Sprint(want) {
		p.t.Errorf("%s: %s is %q, want %q", p.name, what, fmt.Sprint(got), fmt.Sprint(want))
	}
}

func (p optionProof) status(pairs ...string) {
	p.t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		p.is(pair[0], p.Status[pair[0]], pair[1])
	}
}

func (p optionProof) proc(file string) string {
	p.t.Helper()
	return strings.TrimSpace(p.s.ReadFile(fmt.Sprint("/proc/", p.Pid, "/", file)))
}

func (p optionProof) limit(name string) []string {
	p.t.Helper()
	_, rest, _ := strings.Cut(p.proc("limits"), name)
	return strings.Fields(rest)[:2]
}

// passed returns what the descriptor that a variable names is open on.
func (p optionProof) passed(variable string) (fd int, target string) {
	fd, _ = strconv.Atoi(p.Env[variable])
	return fd, p.FDs[fd]
}

func TestOptionsShowInTheChildsProcEntry(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, BareProc: true, Env: []string{"SECRET=of init"}, Txtar: `
-- init.rc --
on boot
    export GLOBAL everyone
    export SHADOWED global
    load_exports /exports
    setrlimit core 1234 4096
    setrlimit nofile 600 700
    setprop greeting "two words"
    write /tmp/secret hush
    class_start default
    exec - radio log inet -- /probe dump /tmp/exec
    exec /probe dump /tmp/classic-exec
    exec_background - shell -- /probe dump /tmp/background then sleep
    start "job:extra words"
service plain /probe dump /tmp/plain then sleep 600 ${greeting} ${unset:-fallback} $$
service ids /probe dump /tmp/ids then sleep
    user www
    group system inet 4242
service caps /probe dump /tmp/caps then sleep
    user system
    capabilities NET_ADMIN SYS_NICE
service rootcaps /probe dump /tmp/rootcaps then sleep
    capability CHOWN
service nocaps /probe dump /tmp/nocaps then sleep
    capabilities
service tuned /probe dump /tmp/tuned then sleep
    user system
    setenv SHADOWED own
    rlimit core 11 22
    rlimit RLIMIT_MSGQUEUE 33 44
    priority 7
    ioprio be 6
    oom_score_adjust 900
    writepid /tmp/pid.a /tmp/pid.b
    task_profiles Both
service io /probe dump /tmp/io then sleep
    user radio
    socket rild-debug stream+listen 0660 radio system
    socket news dgram+passcred 0222
    socket packets seqpacket 0600
    file /tmp/secret r
    file /dev/null w
service mounts /probe dump /tmp/mounts then sleep
    namespace mnt
service pids /probe dump /tmp/pids then sleep
    namespace pid
service paused /probe write /tmp/resumed yes then sleep
    sigstop
service job /probe dump /tmp/job
    oneshot
    disabled
service loud /probe echo said aloud then sleep
    stdio_to_kmsg
-- init.lua --
service "lua" {
  command = { "/probe", "dump", "/tmp/lua", "then", "sleep", "600", "${greeting}" },
  user = "system", group = { "radio", "inet" }, capabilities = { "NET_RAW" }, setenv = { PORT = "80" },
  priority = 3, rlimit = { { "core", 5, 6 } }, socket = { { "lua", "stream", "0640", "www" } },
}
-- exports --
export LOADED yes
-- etc/passwd --
www:x:33:33::/:/bin/false
-- etc/task_profiles.json --
{"Profiles": [{"Name": "Note", "Actions": [{"Name": "WriteFile", "Params": {"FilePath": "/tmp/profile", "Value": "<uid> <pid>"}}]}],
 "AggregateProfiles": [{"Name": "Both", "Profiles": ["Note"]}]}
`})
	const none = "0000000000000000"

	p := proveOptions(t, s, "plain")
	p.status("Uid", "0 0 0 0", "Gid", "0 0 0 0", "Groups", "", "Umask", "0077", "SigIgn", none)
	p.is("parent and group", []int{p.Parent, p.Group}, []int{1, p.Pid})
	p.is("arguments", strings.Join(p.Args[6:], "|"), "two words|fallback|$")
	p.is("environment", slices.Sorted(maps.Keys(p.Env)), "[ANDROID_PROPERTY_WORKSPACE GLOBAL LOADED PATH SHADOWED]")
	p.is("workspace", p.Env["ANDROID_PROPERTY_WORKSPACE"]+" "+p.FDs[3], "3,8388608 /dev/__properties__")
	p.is("descriptors", []any{len(p.FDs), p.FDs[0]}, "[4 /dev/null]")
	p.is("core limit", p.limit("Max core file size"), "[1234 4096]")
	p.is("hard file limit", p.limit("Max open files")[1], 700)
	if own := (optionProof{rig.Dump{Pid: 1}, t, s, "init"}).limit("Max open files"); own[0] == "600" || own[1] == "700" {
		t.Errorf("setrlimit has lowered init's own limit on files to %v", own)
	}

	proveOptions(t, s, "ids").status("Uid", "33 33 33 33", "Gid", "1000 1000 1000 1000", "Groups", "3003 4242", "CapEff", none, "CapPrm", none)
	const adminAndNice, chown = "0000000000801000", "0000000000000001"
	proveOptions(t, s, "caps").status("CapEff", adminAndNice, "CapPrm", adminAndNice, "CapBnd", adminAndNice, "CapAmb", adminAndNice)
	proveOptions(t, s, "rootcaps").status("Uid", "0 0 0 0", "CapEff", chown, "CapBnd", chown)
	proveOptions(t, s, "nocaps").status("CapEff", none, "CapBnd", none)

	p = proveOptions(t, s, "tuned")
	p.is("environment", []string{p.Env["SHADOWED"], p.Env["GLOBAL"]}, "[own everyone]")
	p.is("limits", append(p.limit("Max core file size"), p.limit("Max msgqueue size")...), "[11 22 33 44]")
	p.is("nice", strings.Fields(p.proc("stat"))[18], 7)
	p.is("I/O priority", s.Must("/probe", "ioprio", strconv.Itoa(p.Pid)), "2 6")
	p.is("OOM score", p.proc("oom_score_adj"), 900)
	p.is("pid files", []string{s.ReadFile("/tmp/pid.a"), s.ReadFile("/tmp/pid.b")}, []int{p.Pid, p.Pid})
	p.is("profile", s.ReadFile("/tmp/profile"), fmt.Sprint("1000 ", p.Pid))
	if own := strings.TrimSpace(s.ReadFile("/proc/1/oom_score_adj")); own == "900" {
		t.Error("the service's OOM score is init's too")
	}

	p = proveOptions(t, s, "io")
	p.is("socket files", s.Sh("cd /dev/socket; stat -c '%n %a %u %g' rild-debug news packets"), "rild-debug 660 1001 1000\nnews 222 0 0\npackets 600 0 0")
	sockets := strings.Split(p.proc("net/unix"), "\n")
	for variable, flagsAndType := range map[string]string{"rild_debug": "00010000 0001", "rild-debug": "00010000 0001", "news": "00000000 0002", "packets": "00000000 0005"} {
		_, target := p.passed("ANDROID_SOCKET_" + variable)
		p.is(variable+" is a socket of its kind", slices.ContainsFunc(sockets, func(row string) bool {
			f := strings.Fields(row)
			return target == "socket:["+f[6]+"]" && f[3]+" "+f[4] == flagsAndType
		}), true)
	}
	for variable, want := range map[string]string{"_tmp_secret": "/tmp/secret 0", "_dev_null": "/dev/null 1"} {
		fd, target := p.passed("ANDROID_FILE_" + variable)
		flags := strings.Fields(p.proc(fmt.Sprint("fdinfo/", fd)))[3]
		p.is("file and access mode", target+" "+flags[len(flags)-1:], want)
	}

	p = proveOptions(t, s, "mounts")
	p.is("shares init's mount and pid namespaces", s.Sh(fmt.Sprintf(
		`for n in mnt pid; do [ $(readlink /proc/1/ns/$n) = $(readlink /proc/%d/ns/$n) ] && echo yes || echo no; done`, p.Pid)), "no\nyes")
	p = proveOptions(t, s, "pids")
	p.is("pid, by the kernel and by its own /proc", []any{p.Pid, p.Status["NSpid"]}, "[1 1]")

	p = proveOptions(t, s, "lua")
	p.status("Uid", "1000 1000 1000 1000", "Gid", "1001 1001 1001 1001", "Groups", "3003", "CapEff", "0000000000002000")
	p.is("the rest", []any{p.Args[6], p.Env["PORT"], strings.Fields(p.proc("stat"))[18], p.limit("Max core file size")}, "[${greeting} 80 3 [5 6]]")
	p.is("socket", s.Must("stat", "-c", "%a %u", "/dev/socket/lua"), "640 33")

	proveOptions(t, s, "exec").status("Uid", "1001 1001 1001 1001", "Gid", "1007 1007 1007 1007", "Groups", "3003")
	proveOptions(t, s, "classic-exec").status("Uid", "0 0 0 0", "Umask", "0077")
	proveOptions(t, s, "background").status("Uid", "2000 2000 2000 2000")
	p = proveOptions(t, s, "job")
	p.is("arguments", p.Args[3:], "[extra words]")
	s.Log.Wait("said aloud")

	var paused int
	rig.Eventually(t, "the sigstop service to stop", func() bool {
		for _, process := range s.Processes() {
			if process.State == "T" {
				paused = process.Pid
			}
		}
		return paused != 0
	})
	p.is("the paused service has run", s.Exists("/tmp/resumed"), false)
	s.Must("/probe", "kill", "CONT", strconv.Itoa(paused))
	s.WaitFile("/tmp/resumed", "yes")
}

func TestOptionEnterNamespace(t *testing.T) {
	t.Parallel()
	unshare := testenv.Tool(t, "unshare")
	s := ns.Boot(t, ns.Config{Words: []string{"moonrise.workspace=0"}, Txtar: `
-- init.rc --
on boot
    write /tmp/net ""
    exec -- ` + unshare + ` --net=/tmp/net /probe exit 0
    start guest
service guest /probe dump /tmp/guest then sleep
    enter_namespace net /tmp/net
`})
	p := proveOptions(t, s, "guest")
	inodes := strings.Fields(s.Must("stat", "-L", "-c", "%i", fmt.Sprint("/proc/", p.Pid, "/ns/net"), "/tmp/net", "/proc/1/ns/net"))
	if inodes[0] != inodes[1] || inodes[0] == inodes[2] {
		t.Errorf("the namespaces of the service, the file and init are %v", inodes)
	}
	p.is("descriptors without the workspace", []any{len(p.FDs), p.Env["ANDROID_PROPERTY_WORKSPACE"]}, "[3 ]")
}

func TestOptionThatDoesNotConfineMayFail(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{ManyIDs: true, Words: []string{"moonrise.workspace=0"}, Txtar: `
-- init.rc --
on boot
    start tolerant
service tolerant /probe dump /tmp/tolerant then sleep
    user system
    file /absent r
    file /dev/null w
    file /tmp w
    socket bad stream 0660 strangers
    socket good stream 0660
    writepid /absent/tasks /tmp/pid
    task_profiles Undefined
    ioprio rt 1
    oom_score_adjust -1000
    rlimit nice 0 0
    priority -20
-- etc/task_profiles.json --
{ "Profiles":
  oops }
`})
	p := proveOptions(t, s, "tolerant")
	p.status("Uid", "1000 1000 1000 1000")
	p.is("environment", slices.Sorted(maps.Keys(p.Env)), "[ANDROID_FILE__dev_null ANDROID_SOCKET_good PATH]")
	_, target := p.passed("ANDROID_FILE__dev_null")
	p.is("its file, and the count of descriptors", []any{target, len(p.FDs)}, "[/dev/null 5]")
	p.is("the pid file after the one that failed", s.ReadFile("/tmp/pid"), p.Pid)
	for _, failure := range []string{
		"open /absent: no such file", "open /tmp: is a directory", `make the socket /dev/socket/bad: unknown user`,
		"write /absent/tasks", "set its I/O priority", "set its oom_score_adj", "set its priority",
	} {
		s.Log.Wait("tolerant starts without one of its options: cannot " + failure)
	}
	s.Log.Wait(`task_profiles.json:2 is not valid JSON.*defines Undefined`)
}

func TestOptionThatCannotHoldKeepsTheProgramFromRunning(t *testing.T) {
	t.Parallel()
	// A user namespace is refused the first, and has no such ids as the next two.
	refusals := [][2]string{
		{"rlimit nofile unlimited unlimited", "resource limit"},
		{"user 100000", "change to user 100000"},
		{"group root 100000", "set its groups"},
		{"user systm", `unknown user "systm"; did you mean "system"?`},
		{"user 4294967295", "unknown user"},
		{"user -1", "unknown user"},
		{`user ""`, "its user option"},
		{"user system radio", "its user option"},
		{"group root strangers", `unknown group "strangers"`},
		{"capabilities NET_ADMIM", "its capabilities option"},
		{"enter_namespace net /probe", "enter the network namespace"},
		{"console absent", "/dev/absent"},
	}
	rc := "on boot\n exec - strangers -- /probe write /tmp/ran exec\n exec - root strangers -- /probe write /tmp/ran exec\n setprop booted 1\n"
	for i, r := range refusals {
		rc += fmt.Sprintf("service s%d /probe write /tmp/ran s%[1]d\n oneshot\n %s\n", i, r[0])
	}
	s := ns.Boot(t, ns.Config{ManyIDs: true, Files: rig.Files{"init.rc": rc}})
	s.WaitProp("booted", "1")
	for i, refusal := range refusals {
		name := fmt.Sprint("s", i)
		if r := s.Run("start", name); r.Code == 0 || !strings.Contains(r.Stderr, refusal[1]) {
			t.Errorf("with %q, start gives code %d and %q; want %q", refusal[0], r.Code, r.Stderr, refusal[1])
		}
	}
	if s.Exists("/tmp/ran") {
		t.Errorf("%s ran", s.ReadFile("/tmp/ran"))
	}
	if log := s.Log.String(); strings.Contains(log, " running") {
		t.Error("a service was said to be running")
	}
}
