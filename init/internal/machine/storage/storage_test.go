package storage_test

import (
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
	"github.com/moonrise-init/moonrise/init/internal/system/volume"
)

// story is a boot on the simulation, and what it must do to the disks.
type story struct {
	name, fstab string
	// rc is the body of `on fs`, by default mount_all, and may open further sections.
	rc, cmdline string
	files       map[string]string
	disks       map[string]system.Disk
	// failing are calls of the boundary, as "Call subject", and exits those of programs.
	failing map[string]syscall.Errno
	exits   map[string]int

	// did is every effect on a disk, program run and crypto event, in order.
	did string
	// said holds a part of each error and warning, in order.
	said  []string
	props map[string]string
}

// interrupted, as an exit, has the machine shut down while the program runs.
const interrupted = -1

const hash = "00112233445566778899aabbccddeeff00112233"

func holding(fstype, label string) system.Disk {
	return system.Disk{Info: volume.Info{Type: fstype, Label: label, Used: 40960}, Size: 1 << 20}
}

func blank() system.Disk { return system.Disk{Blank: true, Size: 1 << 20} }

func (s story) dryRun() *dryrun.DryRun {
	if s.rc == "" {
		s.rc = "mount_all"
	}
	root := fstest.MapFS{"init.rc": {Data: []byte("on fs\n" + s.rc + "\n")}, "etc/fstab": {Data: []byte(s.fstab)}}
	for name, text := range s.files {
		root[name] = &fstest.MapFile{Data: []byte(text)}
	}
	r := dryrun.New(dryrun.Options{Root: root, Cmdline: s.cmdline})
	note := func(words ...string) { r.Sys.Effects = append(r.Sys.Effects, words) }
	r.Sys.Disks, r.Sys.InContainer = s.disks, strings.Contains(s.cmdline, "container")
	r.Sys.Supply("/proc/meminfo", []byte("MemTotal: 1024 kB\n"))
	r.Sys.Fault = func(call, subject string) error {
		if errno := s.failing[call+" "+subject]; errno != 0 {
			return errno
		}
		return nil
	}
	r.Sys.OnSpawn = func(p *sim.Process) {
		p.Code = s.exits[p.Argv[0]]
		if p.Code == interrupted {
			p.ExitAfter = system.Forever
			r.Sys.Signal(system.SIGTERM)
		}
		note(append([]string{"Run"}, p.Argv...)...)
	}
	r.Engine.Report.Add(func(e report.Event) {
		if e.Kind == report.Trigger && (strings.Contains(e.Name, "crypt") || e.Name == "verity-logging" || e.Name == "shutdown") {
			note("Trigger", e.Name)
		}
	})
	r.Engine.Start()
	r.Settle()
	return r
}

func tell(t *testing.T, stories []story) {
	for _, s := range stories {
		t.Run(s.name, func(t *testing.T) {
			r := s.dryRun()
			var did, said []string
			for _, words := range r.Sys.Effects {
				did = append(did, strings.Join(strings.Fields(strings.Join(words, " ")), " "))
			}
			if got, want := strings.Join(did, "\n"), strings.ReplaceAll(strings.TrimSpace(s.did), "\t", ""); got != want {
				t.Errorf("it did:\n%s\nwant:\n%s", got, want)
			}
			for _, e := range r.Events {
				if e.Level != 0 && e.Level <= report.Warning && e.Message != "" && e.Name != dryrun.Assumption && !strings.Contains(e.Message, "entries failed") {
					said = append(said, e.Text())
				}
			}
			if !slices.EqualFunc(said, s.said, strings.Contains) {
				t.Errorf("it said:\n%s\nwant:\n%s", strings.Join(said, "\n"), strings.Join(s.said, "\n"))
			}
			for name, want := range s.props {
				if got := r.Engine.Props.Get(name); got != want {
					t.Errorf("%s is %q, want %q", name, got, want)
				}
			}
		})
	}
}

func TestMountAll(t *testing.T) {
	tell(t, []story{
		{
			name: "unknown disks hold what the lines say",
			fstab: `/dev/block/system /system ext4 ro wait
				UUID=1234 /data ext4 noatime,commit=1 0 2
				/dev/block/boot /boot emmc defaults defaults
				/devices/usb* auto vfat defaults voldmanaged=usb:auto
				/dev/sdb /media vfat noauto
				/dev/shm /dev/shm tmpfs nosuid`,
			did: `Mount /system /dev/block/system ext4 0x1
				Run /system/bin/e2fsck -y /dev/disk/by-uuid/1234
				Mount /data /dev/disk/by-uuid/1234 ext4 0x400 commit=1
				Mount /dev/shm /dev/shm tmpfs 0x2
				Trigger nonencrypted`,
			props: map[string]string{"ro.crypto.state": "unsupported"},
		},
		{
			name: "the hardware's table comes first", cmdline: "androidboot.hardware=acme", fstab: "/dev/a /a ext4 ro",
			files: map[string]string{"vendor/etc/fstab.acme": "/dev/b /b ext4 ro", "fstab.acme": "/dev/c /c ext4 ro"},
			did:   "Mount /b /dev/b ext4 0x1\nTrigger nonencrypted",
		},
		{name: "a missing table", rc: "mount_all fstab.acme", did: "Trigger nonencrypted", said: []string{"cannot read /fstab.acme: no such file"}},
		{
			name: "a bad line and a failing one cost only themselves", fstab: "/dev/a\n/dev/b /b ext4 ro\n/dev/c /c ext4 ro,nofail\n/dev/d /d ext4 ro",
			failing: map[string]syscall.Errno{"Mount /b": syscall.ENODEV, "Probe /dev/c": syscall.ENOENT},
			did:     "Mount /d /dev/d ext4 0x1\nTrigger nonencrypted",
			said:    []string{"fstab:1: error: cannot read the line", "fstab:2: error: cannot mount /dev/b on /b: the kernel has no ext4", "fstab:3: warning: cannot mount /dev/c"},
		},
		{
			name: "early and late", fstab: "/dev/a /a ext4 ro wait,latemount\n/dev/b /b ext4 ro wait", rc: "mount_all --early\nhostname between\nmount_all --late",
			did: "Mount /b /dev/b ext4 0x1\nSetHostname between\nMount /a /dev/a ext4 0x1\nTrigger nonencrypted",
		},
		{
			name: "a second run mounts nothing twice", fstab: "/dev/a /a ext4 ro", rc: "mount_all --early\nmount_all --early",
			did: "Mount /a /dev/a ext4 0x1",
		},
		{
			name: "slots", cmdline: "androidboot.slot_suffix=_b", fstab: "/dev/system /system ext4 ro slotselect\n/dev/system /other ext4 ro slotselect_other",
			did: "Mount /system /dev/system_b ext4 0x1\nMount /other /dev/system_a ext4 0x1\nTrigger nonencrypted",
		},
		{
			name: "no slot, and no super partition", fstab: "/dev/system /system ext4 ro slotselect\nvendor /vendor ext4 ro logical",
			did: "Trigger nonencrypted", said: []string{"needs androidboot.slot_suffix", "logical partition"},
		},
		{
			name: "only the matching alternative is checked", fstab: "/dev/a /data ext4 rw check\n/dev/a /data f2fs rw check\n/dev/b /data ext4 rw check",
			disks: map[string]system.Disk{"/dev/a": holding("f2fs", "")},
			did:   "Run /system/bin/fsck.f2fs -a /dev/a\nMount /data /dev/a f2fs 0x0\nTrigger nonencrypted",
		},
		{
			name: "a remount is no alternative", fstab: "/dev/a /a ext4 rw\n/dev/a /a ext4 remount,ro",
			did: "Mount /a /dev/a ext4 0x0\nMount /a /dev/a ext4 0x21\nTrigger nonencrypted",
		},
		{
			name: "labels", fstab: "LABEL=one /a auto ro\nLABEL=twin /b ext4 ro\nLABEL=none /c ext4 ro", cmdline: "moonrise.mount_timeout=2",
			disks: map[string]system.Disk{"/dev/a": holding("erofs", "one"), "/dev/b": holding("ext4", "twin"), "/dev/c": holding("ext4", "twin")},
			did:   "Mount /a /dev/a erofs 0x1\nTrigger nonencrypted",
			said:  []string{`/dev/b and /dev/c have the same name, "twin"`, "timed out: LABEL=none did not appear within 2s"},
		},
		{
			name: "a checker that fails, or is absent", fstab: "/dev/a /a ext4 rw check\n/dev/b /b minix rw check",
			exits: map[string]int{"/system/bin/e2fsck": 4}, failing: map[string]syscall.Errno{"Spawn /system/bin/fsck.minix": syscall.ENOENT},
			did:  "Run /system/bin/e2fsck -y /dev/a\nMount /a /dev/a ext4 0x0\nMount /b /dev/b minix 0x0\nTrigger nonencrypted",
			said: []string{"error: cannot repair /dev/a", "warning: cannot check /dev/b"},
		},
		{
			name: "only what is blank and formattable is formatted",
			fstab: "/dev/a /a f2fs rw formattable,encryptable=footer\n/dev/b /b ext4 rw formattable\n/dev/c /c ext4 rw formattable\n/dev/d /d ext4 rw check\n" +
				"/dev/e /e ext4 rw formattable\n/dev/f /f ext4 rw formattable",
			disks:   map[string]system.Disk{"/dev/a": blank(), "/dev/b": {}, "/dev/c": holding("vfat", ""), "/dev/d": blank(), "/dev/e": holding("ext4", ""), "/dev/f": blank()},
			failing: map[string]syscall.Errno{"Mount /e": syscall.EINVAL, "Probe /dev/f": syscall.EIO},
			did:     "Run /system/bin/mkfs.f2fs /dev/a 2016\nMount /a /dev/a f2fs 0x0\nTrigger nonencrypted",
			said:    []string{"formatted as f2fs", "not blank, so", "vfat, not ext4", "to format it, add `formattable`", "damaged", "input/output error"},
		},
		{
			name: "a failed format leaves the disk blank", fstab: "/dev/a /a ext4 rw formattable", disks: map[string]system.Disk{"/dev/a": blank()},
			exits: map[string]int{"/system/bin/mkfs.ext4": 1},
			did:   "Run /system/bin/mkfs.ext4 /dev/a\nErase /dev/a\nTrigger nonencrypted", said: []string{"formatted as ext4", "cannot be formatted"},
		},
		{
			name: "so does a shutdown in the middle of one", fstab: "/dev/a /a ext4 rw formattable", disks: map[string]system.Disk{"/dev/a": blank()},
			exits: map[string]int{"/system/bin/mkfs.ext4": interrupted},
			did:   "Run /system/bin/mkfs.ext4 /dev/a\nTrigger shutdown\nErase /dev/a\nSync\nSync", said: []string{"formatted as ext4"},
		},
		{
			name: "images", fstab: "/a.img /a ext4 ro,loop,offset=512", rc: "mount_all\nmount ext4 loop@/b.img /b\nmount yaffs2 mtd@cache /c",
			did: `AttachLoop /a.img 512 0 true
				Mount /a /dev/loop0 ext4 0x1
				Trigger nonencrypted
				AttachLoop /b.img 0 0 false
				Mount /b /dev/loop1 ext4 0x0
				Mount /c /dev/disk/by-mtd/cache yaffs2 0x0`,
		},
		{
			name: "a container waits for no disk", cmdline: "container", fstab: "/dev/a /a ext4 ro wait\nLABEL=b /b ext4 ro\ntmpfs /c tmpfs rw\n/dev/zram0 none swap sw",
			rc: "mount_all\nswapon_all\nswitch_root /c\npowerctl shutdown", failing: map[string]syscall.Errno{"Probe /dev/a": syscall.ENOENT},
			did:  "Mount /c tmpfs tmpfs 0x0\nTrigger nonencrypted\nTrigger shutdown",
			said: []string{"warning: cannot mount /dev/a", "warning: cannot mount LABEL=b", "warning: cannot swap", "a container cannot switch its root"},
		},
		{
			name: "umount_all goes backwards", fstab: "/dev/a /a ext4 ro\n/dev/b /a/b ext4 ro\n/dev/c /c ext4 noauto", rc: "mount_all --early\numount_all",
			did: "Mount /a /dev/a ext4 0x1\nMount /a/b /dev/b ext4 0x1\nUnmount /a/b\nUnmount /a",
		},
	})
}

func TestEncryption(t *testing.T) {
	const vold = "mount_all\non encrypt\nsetprop a 1\non defaultcrypto\nsetprop a 1"
	noise := map[string]system.Disk{"/dev/a": {Size: 1 << 20}}
	tell(t, []story{
		{
			name: "encryptable and plain", fstab: "/dev/a /data ext4 rw encryptable=footer",
			did: "Mount /data /dev/a ext4 0x0\nTrigger nonencrypted", props: map[string]string{"ro.crypto.state": "unencrypted"},
		},
		{
			name: "encrypted", fstab: "/dev/a /data ext4 rw check,formattable,encryptable=footer", rc: vold, disks: noise,
			did:   "Mount /data tmpfs tmpfs 0x6 size=256m,mode=0771,uid=1000,gid=1000\nTrigger defaultcrypto",
			props: map[string]string{"ro.crypto.state": "encrypted", "ro.crypto.type": "block"},
		},
		{
			name: "encrypted, with nobody to unlock it", fstab: "/dev/a /data ext4 rw encryptable=footer", disks: noise,
			did: "Trigger nonencrypted", said: []string{"holds no filesystem"},
		},
		{
			name: "to be encrypted", fstab: "/dev/a /data ext4 rw forceencrypt=footer", rc: vold,
			did: "Mount /data /dev/a ext4 0x0\nUnmount /data\nTrigger encrypt",
		},
		{name: "with nobody to encrypt it", fstab: "/dev/a /data ext4 rw forceencrypt=footer", said: []string{"forceencrypt needs actions on encrypt"}},
		{
			name: "file encryption has no plain alternative", fstab: "/dev/a /data f2fs rw fileencryption=ice\n/dev/a /data ext4 rw wait",
			rc: "mount_all --early\nmount_all --late", said: []string{"fileencryption asks for encryption that Moonrise cannot provide"},
			props: map[string]string{"ro.crypto.state": ""},
		},
	})
}

func TestVerity(t *testing.T) {
	tell(t, []story{
		{
			name: "the command line wins", fstab: "/dev/a /system ext4 verity.roothash=" + strings.Repeat("f", 64),
			cmdline: "moonrise.verity.system=" + hash + " androidboot.veritymode=logging", disks: map[string]system.Disk{"/dev/a": holding("ext4", "")},
			rc: "verity_load_state\nmount_all --early\nverity_update_state",
			did: `Trigger verity-logging
				Map system-verity verity 1 /dev/a /dev/a 4096 4096 1 11 sha256 ` + hash + ` - 1 ignore_corruption
				Mount /system /dev/dm-system-verity ext4 0x1`,
			props: map[string]string{"partition.system.verified": "1"},
		},
		{
			name: "a hash in a file, and a tree on its own disk", fstab: "/dev/a /a ext4 verity.roothashfile=/hash,verity.hashdevice=/dev/b check",
			files: map[string]string{"hash": "\ufeff" + strings.ToUpper(hash) + "\r\n"}, rc: "verity_load_state\nmount_all --early",
			did: "Map a-verity verity 1 /dev/a /dev/b 4096 4096 1 1 sha256 " + hash + " -\nMount /a /dev/dm-a-verity ext4 0x1",
		},
		{
			name: "nothing is mounted unverified", rc: "mount_all --early",
			fstab: "/dev/a /a ext4 ro verify\n/dev/a /a ext4 ro wait\n/dev/b /b ext4 verity.roothash=xyz\n" +
				"/dev/c /c ext4 verity.roothash=" + hash + ",verity.roothashsig=/sig\n/dev/d /d ext4 verity.roothash=" + hash + "\n" +
				"tmpfs /e tmpfs verity.roothash=" + hash + "\n/dev/root / ext4 verity.roothash=" + hash,
			failing: map[string]syscall.Errno{"Map d-verity": syscall.EINVAL},
			said: []string{
				"there is no root hash", "not a root hash", "verity.roothashsig asks for verification", "cannot set up dm-verity",
				"only a disk or an image", "mounted already, and not verified",
			},
		},
	})
}

func TestSwap(t *testing.T) {
	s := story{
		name: "swap", rc: "swapon_all\nswapon_all\nswapoff /dev/a",
		fstab: "/dev/block/zram0 none swap defaults zramsize=50%,swapprio=5\n/dev/a none swap discard\n/dev/b none swap formattable",
		disks: map[string]system.Disk{"/dev/block/zram0": {}, "/dev/a": holding("swap", ""), "/dev/b": holding("ext4", "")},
		did:   "MakeSwap /dev/block/zram0\nSwapOn /dev/block/zram0 5 false\nSwapOn /dev/a -1 true\nSwapOff /dev/a",
		said:  []string{"/dev/b: it is not a swap area", "/dev/b: it is not a swap area"},
	}
	tell(t, []story{s})
	if size := system.ReadText(s.dryRun().Sys, "/sys/block/zram0/disksize"); size != "524288" {
		t.Errorf("half of 1 MiB is %q bytes", size)
	}
}

func TestEnd(t *testing.T) {
	const fstab = "/dev/a /a ext4 rw\ntmpfs /a/t tmpfs rw\n/a/swap none swap sw"
	const begin = "Mount /a /dev/a ext4 0x0\nMount /a/t tmpfs tmpfs 0x0\nSwapOn /a/swap -1 false\n"
	tell(t, []story{
		{
			name: "shutdown", fstab: fstab, rc: "mount_all --early\nswapon_all\npowerctl reboot",
			did: begin + "Trigger shutdown\nSync\nSwapOff /a/swap\nUnmount /a/t\nMount /a 0x21\nUnmount /a\nSync",
		},
		{
			name: "a disk that will not go", fstab: "/dev/a /a ext4 rw", rc: "mount_all --early\npowerctl reboot",
			failing: map[string]syscall.Errno{"Unmount /a": syscall.EBUSY},
			did:     "Mount /a /dev/a ext4 0x0\nTrigger shutdown\nSync\nMount /a 0x21\nSync",
		},
		{
			name: "switch_root keeps the disks, and ends its action", fstab: fstab, rc: "switch_root /a\nmount_all --early\nswapon_all\nswitch_root /a\nhostname never",
			did: begin, said: []string{"nothing is mounted on /a"},
		},
	})
}

// stuck never returns from unmounting /dead.
type stuck struct {
	*sim.System
	hangs *bool
}

func (s stuck) Unmount(target string, flags int) error {
	*s.hangs = target == "/dead"
	if *s.hangs {
		return syscall.EIO
	}
	return s.System.Unmount(target, flags)
}

func (s stuck) OffLoop(work, done func()) {
	*s.hangs = false
	work()
	if !*s.hangs {
		s.System.OffLoop(func() {}, done)
	}
}

func TestADeadMountDoesNotHoldTheShutdown(t *testing.T) {
	sys := sim.New(fstest.MapFS{"init.rc": {Data: []byte("on fs\nmount ext4 /dev/a /data\nmount nfs server:/ /dead\npowerctl reboot\n")}})
	e := engine.New(engine.Options{Sys: stuck{sys, new(bool)}, DryRun: true})
	e.Start()
	for _, ended := e.Ended(); !ended; _, ended = e.Ended() {
		e.Loop.Turn(sys.Now() + time.Second)
		if sys.Now() > 15*time.Second {
			t.Fatal("the shutdown has not ended")
		}
	}
	if left, _ := sys.Mounts(); len(left) != 1 || left[0].Target != "/dead" {
		t.Errorf("still mounted: %v", left)
	}
}

func TestAPartitionBringsItsFiles(t *testing.T) {
	r := dryrun.New(dryrun.Options{Root: fstest.MapFS{
		"init.rc": {Data: []byte("on fs\nmount_all\n")}, "etc/fstab": {Data: []byte("/dev/a /vendor ext4 ro")},
	}})
	r.Sys.Fault = func(call, _ string) error {
		if call == "Mount" {
			r.Sys.Supply("/vendor/build.prop", []byte("ro.maker=acme"))
			r.Sys.Supply("/vendor/etc/init/a.rc", []byte("on boot\nsetprop seen ${ro.maker}\n"))
		}
		return nil
	}
	r.Engine.Start()
	r.Settle()
	if r.Engine.Props.Get("seen") != "acme" {
		t.Errorf("the vendor's action saw %q", r.Engine.Props.Get("seen"))
	}
}
