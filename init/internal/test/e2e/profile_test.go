//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
)

// everyKindOfLine is applied under /srv/t by Moonrise, and then by systemd-tmpfiles.
const everyKindOfLine = `
d /srv/t/a/b 2750 www-data adm
d /srv/t/a 0711
f /srv/t/a/new 0640 www-data - - one\ttwo %t
f /srv/t/old/file 0600 - adm - not written
F /srv/t/old/cut - - - - cut
d /srv/t/old :0700 :www-data
w+ /srv/t/old/fi* - - - - more
p /srv/t/pipe 0620 root tty
L /srv/t/link - - - - ../x
L+ /srv/t/old/dir - - - - /dev/null
C /srv/t/copy - - - - /etc/skel
Z /srv/t/tree ~0775 www-data www-data
a+ /srv/t/a/new - - - - group:adm:rw-
a /srv/t/a - - - - d:user:www-data:rwx
D /srv/t/emptied 1777
r! /srv/t/*.lock
R /srv/t/gone
`

const beforeTmpfiles = `set -eu; rm -rf /srv/t; umask 022; mkdir /srv/t; cd /srv/t
mkdir -p old/dir/x tree/sub emptied/x gone/x
echo old | tee old/file old/cut tree/sub/f a.lock emptied/x/f gone/x/f >/dev/null
ln -s /etc/shadow tree/link; chown -h www-data: tree/link
`

const listTree = `cd /srv/t; find . -printf '%p %y %m %u %g %l\n' | sort; grep -r . a old | sort
ls -ld a a/new /etc/shadow | cut -c1-11; stat -c %U /etc/shadow`

func TestTheProfileOnDebian(t *testing.T) {
	t.Parallel()
	tree := debian.Tree(t, debian.Config{Files: rig.Files{"etc/lines.conf": everyKindOfLine}, Txtar: `
-- etc/moonrise/main.rc --
import moonrise:linux
on boot
    setprop test.booted 1
on lines
    apply_tmpfiles --boot /etc/lines.conf
    setprop test.lines 1
on trap
    apply_tmpfiles --boot /etc/trap.conf
    setprop test.trap 1
service login /bin/sh -c "printf '[7] [%05d] [ts/9] [alice] [pts/9] [ ] [0.0.0.0] [2020-01-01T00:00:00,0+00:00]\\n' $$$$ | utmpdump -r >>/run/utmp; exec sleep 1000"
    disabled
-- etc/trap.conf --
d /srv/u/link/made 0777 www-data
z /srv/u/link/shadow 0666 www-data
f+ /srv/u/file 0666 www-data - - x
w /srv/u/file - - - - x
R /srv/u/link/passwd
Z /srv/u 0777 www-data
-- etc/tmpfiles.d/x11.conf -> /dev/null --
-- etc/fstab --
/dev/vda / ext4 errors=remount-ro 0 1
tmpfs /mnt/a/b tmpfs size=1m 0 0
tmpfs /mnt/a tmpfs size=2m 0 0
/etc/hostname /mnt/a/name none bind 0 0
-- tmp/stale --
`})
	s := debian.BootSandbox(t, tree)
	s.WaitProp("test.booted", "1")
	sh := func(script string) string { return s.Must("/bin/sh", "-c", script) }
	for script, want := range map[string]string{
		"hostname":                  "gateway",
		"ip -o address show lo":     "127.0.0.1",
		"stat -fc %T /run":          "tmpfs",
		"stat -c %a /run/lock":      "1777",
		"stat -c %U /run/dnsmasq":   "dnsmasq",
		"stat -c '%a %G' /run/utmp": "664 utmp",
		"who -b":                    "system boot",
		"who -r":                    "run-level 3",
		"last reboot":               "still running",
		"cat /mnt/a/name":           "gateway",
		"findmnt -no SIZE /mnt/a/b": "1M",

		"dbus-uuidgen --get | cmp - /etc/machine-id && echo same":                                 "same",
		"ls -d /run/nologin /run/systemd /tmp/stale /tmp/.X11-unix 2>&1 | grep -c 'No such file'": "4",
	} {
		if got := sh(script); !strings.Contains(got, want) {
			t.Errorf("%s printed %q, want %q", script, got, want)
		}
	}
	if log := sh("moonrise logs"); strings.Contains(log, "error") || strings.Contains(log, "warning") {
		t.Errorf("the boot has findings:\n%s", log)
	}

	sh(beforeTmpfiles + "moonrise trigger lines")
	s.WaitProp("test.lines", "1")
	ours := sh(listTree)
	sh(beforeTmpfiles + "systemd-tmpfiles --create --remove --boot /etc/lines.conf")
	if theirs := sh(listTree); ours != theirs {
		t.Errorf("Moonrise made:\n%s\nsystemd-tmpfiles made:\n%s", ours, theirs)
	}

	const listEtc = "stat -c '%n %a %U %s' /etc/shadow /etc/passwd; test ! -e /etc/made"
	before := sh(listEtc)
	sh(`install -d -o www-data /srv/u; ln -s /etc /srv/u/link; ln -s /etc/shadow /srv/u/file
		chown -h www-data /srv/u/*; moonrise trigger trap`)
	s.WaitProp("test.trap", "1")
	if after := sh(listEtc); after != before {
		t.Errorf("a user's links have changed /etc from\n%s\nto\n%s", before, after)
	}

	// Init still closes logins after it has replaced itself.
	sh("moonrise start login; until who | grep alice; do sleep 0.05; done; moonrise reexec")
	sh("moonrise stop login; until utmpdump /var/log/wtmp | grep '^.8.*pts/9'; do sleep 0.05; done")
	if got := sh("who -d"); !strings.Contains(got, "pts/9") {
		t.Errorf("who -d printed %q", got)
	}
}
