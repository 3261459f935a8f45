//go:build linux && vm

package vm

import (
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/agree"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/vm"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// buildrootFiles is what Buildroot puts around its inittab, in small. /bin/record notes how it was started.
const buildrootFiles = `
-- etc/hostname --
buildroot
-- etc/passwd --
root::0:0:root:/:/bin/sh
-- etc/group --
root:x:0:
-- tmp/ --
-- run/ --
-- log/ --
-- proc/ --
-- sys/ --
-- dev/ --
-- sbin/swapon -> /bin/busybox --
-- sbin/swapoff -> /bin/busybox --
-- sbin/getty -> /bin/busybox --
-- bin/login -> busybox --
-- etc/init.d/rcS --
#!/bin/sh
for script in /etc/init.d/S??*; do $script start; done
-- etc/init.d/rcK --
#!/bin/sh
for script in $(ls -r /etc/init.d/S??*); do $script stop; done
-- etc/init.d/S10mounts --
#!/bin/sh
record mounts-$1
[ $1 = start ] || exit 0
{ cat /proc/mounts; ls -l /dev/fd /dev/stdin /dev/null /dev/tty1 | cut -c1-10,57-; hostname; } > /log/mounts
-- etc/init.d/S50daemon --
#!/bin/sh
record daemon-$1
[ $1 = start ] && { sleep 1000 & echo $! > /log/.daemon; exit; }
sleep ${SLOW_STOP:-0}
kill $(cat /log/.daemon) && echo the daemon was alive >> /log/order
-- bin/record --
#!/bin/sh
echo $1 >> /log/order
. /bin/describe
-- bin/describe --
set -- $1 $(cat /proc/$$/stat)
{
tr '\0' ' ' < /proc/$$/cmdline; echo
tr '\0' '\n' < /proc/$$/environ | sort | tr '\n' ' '; echo
echo "umask $(umask) in $(pwd), files $(ulimit -n), nice ${20}"
echo "leads a session: $(($7 == $$)); controlling terminal: $8"
grep 'SigBlk\|SigIgn' /proc/$$/status
case $1 in once|keys|*stop) ;; *) stty -g; esac # the others share the console with a login
} 2>/dev/null | cat > /log/.$1
for fd in 0 1 2; do readlink /proc/$$/fd/$fd | cat >> /log/.$1; done
mv /log/.$1 /log/$1
-- bin/stay --
#!/bin/sh
. /bin/describe
echo $1 has started > /dev/console
exec sleep 1000
-- bin/plain 0755 --
echo a script without an interpreter: $1 >> /log/order
-- bin/report --
#!/bin/sh
echo BEGIN; cd /log; for f in *; do echo "== $f"; cat $f; done; echo END
`

const addedLines = `
::once:/bin/stay once
::wait:record by-path  two	words # a comment
::wait:/bin/record "quoted" $HOME 2>/dev/null
::wait:/bin/plain yes
::wait:-/bin/sh /bin/record dash
::wait:-/bin/record "dash-and-shell"
tty2::wait:/bin/record terminal
null::wait:/bin/record null
::wait:/bin/record replaced
::sysinit:/bin/record replaced
::wait:/bin/absent
::wait:/bin/record \
continued
tty1::askfirst:-/bin/sh /bin/stay asked
tty3::respawn:/bin/stay respawn
::ctrlaltdel:/bin/sh -c 'record keys; echo the keys were pressed'
::restart:/bin/again "with a word"
::shutdown:/bin/report
`

// buildroot returns Buildroot's own inittab and fstab, with a getty and further lines.
func buildroot(t *testing.T, lines string) rig.Files {
	t.Helper()
	files := rig.Files{}
	for _, name := range []string{"etc/inittab", "etc/fstab"} {
		data, err := os.ReadFile(testenv.Corpus(t, "stock/buildroot/"+name))
		if err != nil {
			t.Fatal(err)
		}
		files[name] = string(data)
	}
	files["etc/inittab"] += "console::respawn:/sbin/getty -L console 0 vt100 # GENERIC_SERIAL\n" + lines
	return files
}

// useInittab takes a root through all the actions under one init, and returns what its lines noted.
func useInittab(t *testing.T, program string) []string {
	files := buildroot(t, addedLines)
	files["busybox/init -> /bin/busybox"] = ""
	// As Buildroot starts an initramfs. On a disk, the kernel mounts /dev.
	files["start"] = "#!/bin/sh\n/bin/mount -t devtmpfs devtmpfs /dev\nexec " + program + " \"$@\" <>/dev/console >&0 2>&0\n"
	files["bin/again"] = "#!/bin/sh\necho \"pid $$ $1 in $PATH\"\nexec /bin/busybox poweroff -f\n"
	m := vm.Boot(t, vm.Config{Txtar: buildrootFiles, Files: files, Cmdline: "rdinit=/start SLOW_STOP=6 word"})
	logIn := func() {
		m.Console.Expect("buildroot login: ")
		m.Send("root\n")
		m.Console.Expect("# ")
	}
	run := func(command string) {
		m.Send(command + " && echo do''ne\n")
		m.Console.Expect("done")
	}
	logIn()
	m.Send("exit\n")
	logIn()
	run("until [ -e /log/once -a -e /log/respawn ]; do sleep 1; done; [ ! -e /log/asked ]")
	if program == "/init" {
		run("/sbin/moonrise reexec && /sbin/moonrise status | grep 'inittab.getty-console.*running'")
		run("/sbin/moonrise blame | grep inittab.rcS")
	}
	m.Keys("ret")
	m.Console.Expect("asked has started")
	run("echo 'tty4::respawn:/bin/stay added' >> /etc/inittab; kill -HUP 1")
	m.Console.Wait("added has started")
	m.Keys("ctrl", "alt", "delete")
	m.Console.Wait("the keys were pressed")
	m.Send("kill -QUIT 1\n")
	report := m.Console.Expect(`(?s)BEGIN(.*)END`)[1]
	m.Console.Expect("pid 1 with a word in /sbin:/usr/sbin:/bin:/usr/bin")
	m.WaitPowerOff()
	return strings.Split(strings.ReplaceAll(report, "\r", ""), "\n")
}

func TestAnInittabRunsAsUnderBusyBox(t *testing.T) {
	t.Parallel()
	want := useInittab(t, "/busybox/init")
	got := useInittab(t, "/init")
	if !slices.Contains(want, "the daemon was alive") || !slices.Contains(want, "== dash") {
		t.Errorf("the report under BusyBox lacks parts:\n%s", strings.Join(want, "\n"))
	}
	if len(got) != len(want) {
		t.Fatalf("under Moonrise:\n%s\nunder BusyBox:\n%s", strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	for i := range want {
		if got[i] != want[i] {
			t.Errorf("line %d of the report is %q, and under BusyBox %q", i, got[i], want[i])
		}
	}
}

func TestDryRunAgreesOnBuildrootsInittab(t *testing.T) {
	t.Parallel()
	files := buildroot(t, "")
	tree, err := rig.Root(buildrootFiles, files)
	if err != nil {
		t.Fatal(err)
	}
	root := t.TempDir()
	if err := os.CopyFS(root, tree); err != nil {
		t.Fatal(err)
	}
	m := vm.Boot(t, vm.Config{Txtar: buildrootFiles, Files: files, Cmdline: agree.Cmdline})
	m.Console.Expect("buildroot login: ")
	agree.Check(t, root, m.Console, "", agree.Step{Scenario: "boot()"})
	m.Send("root\n")
	m.Console.Expect("# ")
	m.Send("busybox poweroff\n")
	m.Console.Expect("inittab.umount")
	m.WaitPowerOff()
	for line := range strings.Lines(m.Console.String()) {
		if strings.Contains(line, `"level":"error"`) || strings.Contains(line, `"level":"warning"`) {
			t.Errorf("init logged %s", line)
		}
	}
}
