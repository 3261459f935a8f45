package rig

import (
	"strings"
	"testing"
)

// Confinement is a root for [CheckConfinement], so that the same checks run on each kernel.
const Confinement = `
-- init.rc --
on boot
    mkdir /w
    mount tmpfs tmpfs /w
    exec -- /bin/sh /prepare
service confined /bin/sh /look
    oneshot
    disabled
    writable /w/ro/rw /w/secret/open /w/out -/absent
    read_only /w/ro/rw/ro /
    hidden /w/secret /w/key /w/secret/open/key
    runtime_dir confined
    private_tmp
    private_devices
service missing /bin/sh -c "echo >/w/out/ran"
    oneshot
    disabled
    read_only /absent
-- prepare --
set -eu
PATH=/usr/bin:/bin
cd /w
mkdir -p out late ro/rw/ro ro/rw/sub "ro/a b" secret/open covered/below /var/tmp /run
for dir in "ro/a b" ro/rw/sub covered/below covered; do mount -t tmpfs -o noexec tmpfs "$dir"; done
mount --make-shared /w
for file in key secret/key secret/open/key secret/open/note /tmp/outside /dev/disk0; do echo text >$file; done
cat /proc/1/mountinfo >out/mounts
-- look --
exec >/w/out/seen 2>/dev/null
echo waiting
until [ -e /w/out/go ]; do sleep 0.05; done
for dir in / /w /w/late /w/ro "/w/ro/a b" /w/ro/rw /w/ro/rw/sub /w/ro/rw/ro /w/covered /w/secret /w/secret/open \
	/tmp /var/tmp /run /run/confined /dev; do
	touch "$dir/made" && echo "wrote $dir"
done
for file in /w/key /w/secret/key /w/secret/open/key /w/secret/open/note /tmp/outside /dev/disk0 /dev/null /dev/log; do
	cat $file >/dev/null && echo "read $file"
done
grep -q 'ro/a.040b ro,noexec' /proc/self/mountinfo && echo "kept noexec"
/sbin/setprop from.inside 1 && echo "got $(/sbin/getprop from.inside)"
/sbin/moonrise status confined >/dev/null && echo "got status"
echo done
`

// CheckConfinement takes a function that runs a script as root on a boot of [Confinement].
func CheckConfinement(t *testing.T, sh func(script string) string) {
	t.Helper()
	waitFor := func(file, text string) (got string) {
		Eventually(t, text+" in "+file, func() bool {
			got = sh("cat " + file + " 2>/dev/null || true")
			return strings.Contains(got, text)
		})
		return got
	}
	waitFor("/w/out/mounts", "covered")
	sh("/sbin/start confined")
	waitFor("/w/out/seen", "waiting")
	if sh("cat /proc/1/mountinfo") != sh("cat /w/out/mounts") {
		t.Error("init's own mounts have changed")
	}
	// A file stands for the socket that a syslog daemon makes after the service has started.
	sh("mount -t tmpfs tmpfs /w/late && echo >/dev/log && echo >/w/out/go")
	want := "waiting, wrote /w/ro/rw, wrote /w/ro/rw/sub, wrote /w/secret/open, wrote /tmp, wrote /var/tmp, " +
		"wrote /run/confined, read /w/secret/open/note, read /dev/null, read /dev/log, " +
		"kept noexec, got 1, got status, done"
	if got := strings.ReplaceAll(waitFor("/w/out/seen", "done"), "\n", ", "); got != want {
		t.Errorf("got  %s\nwant %s", got, want)
	}
	got := sh("/sbin/start missing 2>&1 || " +
		"ls /tmp/made /var/tmp/made /w/out/ran /w/secret/open/made 2>/dev/null || true")
	if !strings.HasSuffix(got, "/absent does not exist; if it may be absent, write -/absent\n/w/secret/open/made") {
		t.Errorf("outside, the shell said %q", got)
	}
}
