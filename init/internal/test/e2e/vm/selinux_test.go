//go:build linux && vm

package vm

import (
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
)

// testPolicy knows few classes, and is compiled to allow what it does not know.
const testPolicy = `
class process
class file
class dir
class chr_file
class sock_file
class property_service
sid kernel
sid security
sid unlabeled
sid fs
sid file
class process { transition dyntransition }
class file { entrypoint read }
class dir { rmdir }
class chr_file { link }
class sock_file { link }
class property_service { set }

attribute domain;
attribute files;
type kernel, domain;
type init, domain;
type chosen, domain;
type web, domain;
type auto, domain;
type plain, files;
type init_exec, files;
type auto_exec, files;
type labelled, files;
type secret;
type open_prop;
type switched_prop;
type closed_prop;
bool switched false;

type_transition kernel init_exec:process init;
type_transition { init chosen } auto_exec:process auto;
allow domain domain:process transition;
allow domain { files domain }:file { entrypoint read };
allow { kernel init chosen } secret:file read;
allow domain open_prop:property_service set;
allow { init chosen } { switched_prop closed_prop }:property_service set;
if (switched) { allow web switched_prop:property_service set; }

role r;
role r types domain;
user u roles r;
sid kernel u:r:kernel
sid security u:object_r:plain
sid unlabeled u:object_r:plain
sid fs u:object_r:plain
sid file u:object_r:plain
fs_use_task sockfs u:object_r:plain;
fs_use_task pipefs u:object_r:plain;
fs_use_trans tmpfs u:object_r:plain;
fs_use_trans devtmpfs u:object_r:plain;
genfscon rootfs / u:object_r:plain
genfscon proc / u:object_r:plain
`

const selinuxFiles = `
-- file_contexts --
/init              u:object_r:init_exec
/bin/auto          u:object_r:auto_exec
/made(/.*)?        u:object_r:labelled
/made/secret   --  u:object_r:secret
/tree(/.*)?        u:object_r:labelled
/later(/.*)?       u:object_r:labelled
/dev/socket/web    u:object_r:labelled
/dev/zero      -c  u:object_r:labelled
/wrong             u:object_r:no_such_type
-- property_contexts --
open.          u:object_r:open_prop
open.number    u:object_r:open_prop  exact int
switched.      u:object_r:switched_prop
ctl.auto       u:object_r:open_prop
*              u:object_r:closed_prop
-- tree/a/b --
-- later/a --
-- bin/auto --
#!/bin/sh
exec /probe sleep
-- bin/web --
#!/bin/sh
# Runs what the test asks for, in this service's domain.
while :; do said=$(sh /ask 2>&1); echo "$said code $?" >/answer; done
-- init.rc --
on init
    restorecon /bin/auto
    restorecon_recursive /tree
    mkdir /made
    write /made/secret hidden
    symlink secret /made/link
    exec u:r:web -- /bin/cp /proc/self/attr/current /made/exec
    exec -- /bin/mkfifo /ask /answer
    class_start default
    setprop open.up 1
on property:open.switch=*
    setsebool switched ${open.switch}
    setprop open.switched ${open.switch}
on property:open.enforce=*
    setenforce ${open.enforce}
    setprop open.enforced ${open.enforce}
service web /bin/web
    seclabel u:r:web
    socket web stream 0660
service auto /bin/auto
    socket auto stream 0660
    socket named stream 0660 root root u:r:web
service wrong /probe sleep
    seclabel u:r:nobody
    oneshot
`

func bootWithPolicy(t *testing.T, cmdline string, files rig.Files) *vm.Machine {
	t.Helper()
	dir := t.TempDir()
	if err := os.WriteFile(dir+"/policy.conf", []byte(testPolicy), 0o644); err != nil {
		t.Fatal(err)
	}
	hostTool(t, "checkpolicy", "-U", "allow", "-c", "30", "-o", dir+"/policy", dir+"/policy.conf")
	files["sepolicy"] = hostFile(t, dir+"/policy")
	m := vm.Boot(t, vm.Config{Agent: true, Cmdline: "security=selinux " + cmdline, Txtar: selinuxFiles, Files: files})
	m.WaitProp("open.up", "1")
	return m
}

// wantInWeb has the service web run a script, and checks its output and exit code.
func wantInWeb(t *testing.T, m *vm.Machine, script, want string) {
	t.Helper()
	if got := m.Sh("echo '" + script + "' >/ask; cat /answer"); !strings.Contains(got, want) {
		t.Errorf("in web, %q gave %q, want %q", script, got, want)
	}
}

// wantDenied checks that a command of web fails, and that init logs why.
func wantDenied(t *testing.T, m *vm.Machine, script, why string) {
	t.Helper()
	wantInWeb(t, m, script, "code 1")
	m.Console.Expect(regexp.QuoteMeta(why))
}

func TestSELinuxEnforcing(t *testing.T) {
	t.Parallel()
	m := bootWithPolicy(t, "", rig.Files{})
	const denied = "avc: denied { set } for property="
	m.Console.Wait(`/file_contexts:9: error: the policy has no context u:object_r:no_such_type`)
	m.Console.Wait(`wrong.*the policy has no context u:r:nobody`)
	expectOutput(t, m, `cat /sys/fs/selinux/enforce /proc/1/attr/current /made/exec | tr '\0' ' '; grep -c second-stage /proc/1/cmdline`, "1u:r:init u:r:web 1")
	expectOutput(t, m, `/probe label /made /made/secret /made/link /tree/a/b /dev/socket/web /dev/zero /later/a | cut -d: -f3 | xargs`,
		"labelled secret labelled labelled labelled labelled plain")
	// Sockets 3 and 4 of auto: one has the domain that the policy gives it, one its own label.
	m.WaitSh(`for p in $(pidof probe); do if grep -q auto /proc/$p/attr/current; then echo $p; fi; done >/auto.pid; test -s /auto.pid`)
	expectOutput(t, m, `/probe label /proc/$(cat /auto.pid)/fd/3 /proc/$(cat /auto.pid)/fd/4`, "u:r:auto u:r:web")

	checks := func() {
		t.Helper()
		wantInWeb(t, m, "cat /proc/self/attr/current", "u:r:web")
		wantInWeb(t, m, "cat /made/secret", "Permission denied")
		wantInWeb(t, m, "/sbin/setprop open.x 1", "code 0")
		wantDenied(t, m, "/sbin/setprop closed.x 1", denied+"closed.x scontext=u:r:web tcontext=u:object_r:closed_prop")
		wantDenied(t, m, "/sbin/stop web", denied+"ctl.stop$web")
	}
	checks()
	wantDenied(t, m, "/sbin/setprop open.number many", "the property's type is int")
	wantInWeb(t, m, "/sbin/restart auto", "code 0")
	wantDenied(t, m, "/init reexec", denied+"ctl.reexec$init")
	wantDenied(t, m, "/sbin/setprop switched.x 1", denied)
	m.Sh("/sbin/setprop open.switch on")
	m.WaitProp("open.switched", "on")
	wantInWeb(t, m, "/sbin/setprop switched.x 1", "code 0")

	m.Sh("/init reexec; /sbin/restart web")
	checks()
	expectOutput(t, m, `/sbin/setprop selinux.restorecon_recursive /later; /probe label /later/a; /sbin/getprop closed.x unset`, "u:object_r:labelled unset")
	m.Sh(`echo 'open.x u:object_r:closed_prop exact' >>/property_contexts; /sbin/setprop selinux.reload_policy 1; test $(dmesg | grep -c 'MAC_POLICY_LOAD\|type=1403') = 2`)
	wantDenied(t, m, "/sbin/setprop open.x 2", denied)
	m.Sh("/sbin/setprop open.enforce 0")
	m.WaitProp("open.enforced", "0")
	wantInWeb(t, m, "/sbin/setprop open.x 2", "code 0")
}

func TestSELinuxPermissiveWithSetcon(t *testing.T) {
	t.Parallel()
	m := bootWithPolicy(t, "androidboot.selinux=permissive", rig.Files{"etc/moonrise/context.rc": "on early-init\n    setcon u:r:chosen\n"})
	expectOutput(t, m, `cat /sys/fs/selinux/enforce /proc/1/attr/current | tr '\0' ' '; ulimit -n`, "0u:r:chosen 1024")
	wantInWeb(t, m, "/sbin/setprop closed.x 1", "code 0")
	m.Console.Wait(`avc: denied \{ set \} for property=closed.x .* permissive=1`)
	if strings.Contains(m.Console.String(), "context.rc:2") {
		t.Error("setcon was reported as failed")
	}
}

func TestABrokenPolicyBootsNothing(t *testing.T) {
	t.Parallel()
	m := vm.Boot(t, vm.Config{Cmdline: "security=selinux", Files: rig.Files{
		"sepolicy": "not a policy", "init.rc": "on early-init\n    write /dev/kmsg <0>unconfined\n",
	}})
	m.Console.Expect("cannot load the SELinux policy /sepolicy")
	m.Console.Expect("Restarting system with command 'recovery'")
	m.WaitReset()
	if strings.Contains(m.Console.String(), "unconfined") {
		t.Error("an action ran without the policy")
	}
}
