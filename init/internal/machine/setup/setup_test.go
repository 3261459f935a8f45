package setup

import (
	"strings"
	"syscall"
	"testing"
	"testing/fstest"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func machineWith(files map[string]string) *sim.System {
	root := fstest.MapFS{}
	for name, text := range files {
		root[name] = &fstest.MapFile{Data: []byte(text)}
	}
	return sim.New(root)
}

// makeReadOnly fails every change under a folder.
func makeReadOnly(sys *sim.System, dir string) {
	sys.Fault = func(call, subject string) error {
		const changes = "WriteFile ReplaceFile OverwriteFile AppendFile Mkdir Chmod Chown Remove Symlink"
		if strings.Contains(" "+changes+" ", " "+call+" ") && within(subject, dir) {
			return syscall.EROFS
		}
		return nil
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestTheMachineIDStaysTheSameOnAReadOnlyEtc(t *testing.T) {
	sys := machineWith(map[string]string{"etc/machine-id": "uninitialized\n"})
	makeReadOnly(sys, "/etc")
	must(t, MachineID(sys, "/var/id"))
	first := readMachineID(sys, runningIDFile)
	must(t, sys.Remove(runningIDFile))
	must(t, MachineID(sys, "/var/id"))
	if second := readMachineID(sys, runningIDFile); first == "" || second != first {
		t.Errorf("the id was %q, and then %q", first, second)
	}
	if got := strings.Join(sys.Effects[0][:3], " "); got != "Mount /etc/machine-id /run/machine-id" {
		t.Errorf("the first effect is %q", got)
	}
}

func TestNoSeedServesTwice(t *testing.T) {
	sys := machineWith(nil)
	seen := map[string]bool{}
	for boot := range 20 {
		sys = sys.Reboot() // the simulation gives the same random bytes at each boot
		must(t, RandomSeed(sys, "/var/seed"))
		used, _ := sys.ReadFile("/dev/urandom", seedSize)
		if seen[string(used)] || (boot > 0 && len(used) != seedSize) {
			t.Fatalf("boot %d used the seed %x", boot, used)
		}
		seen[string(used)] = true
	}
	sys = sys.Reboot()
	makeReadOnly(sys, "/var")
	must(t, RandomSeed(sys, "/var/seed"))
	if used, _ := sys.ReadFile("/dev/urandom", seedSize); len(used) > 0 {
		t.Error("a seed that cannot be replaced was used")
	}
}

func TestTheClockOnlyMovesForward(t *testing.T) {
	sys := machineWith(nil)
	saved := time.Date(2030, 1, 2, 3, 4, 5, 600, time.UTC)
	must(t, SaveClock(sys, "/var/clock", saved))
	if moved, err := LoadClock(sys, "/var/clock", saved.Add(time.Hour)); moved || err != nil {
		t.Errorf("a later clock was moved (%v), or failed: %v", moved, err)
	}
	if _, err := LoadClock(sys, "/var/clock", sys.WallClock()); err != nil || sys.WallClock().Before(saved) {
		t.Errorf("the clock is at %v: %v", sys.WallClock(), err)
	}
}

func TestSysctlPatternsLeaveNamedKeysAlone(t *testing.T) {
	sys := machineWith(map[string]string{
		"etc/sysctl.conf": "net.ipv4.conf.lo.x = 5\nnet.ipv4.conf.*.x = 2\n-net.ipv4.conf.all.x\nvm.y = 1\n",
	})
	values := func() (all string) {
		for _, link := range []string{"all", "eth0", "eth1", "lo"} {
			all += system.ReadText(sys, "/proc/sys/net/ipv4/conf/"+link+"/x")
		}
		return all + system.ReadText(sys, "/proc/sys/vm/y")
	}
	for _, link := range []string{"all", "eth0", "eth1", "lo"} {
		sys.Supply("/proc/sys/net/ipv4/conf/"+link+"/x", []byte("0"))
	}
	if found := Sysctl(sys, nil, "eth1"); found != nil || values() != "0020" {
		t.Errorf("for one interface: %s, %v", values(), found)
	}
	if found := Sysctl(sys, nil, ""); found != nil || values() != "02251" {
		t.Errorf("for all: %s, %v", values(), found)
	}
}

func TestTmpfilesRemovesNothingOnOtherMounts(t *testing.T) {
	sys := machineWith(map[string]string{
		"etc/tmpfiles.d/a.conf": "D /tmp\nD /mem\nR /\n", "tmp/old/a": "", "tmp/disk/a": "",
	})
	must(t, sys.Mount("/srv", "/tmp/disk", "none", system.MountBind, ""))
	must(t, sys.Mount("tmpfs", "/mem", "tmpfs", 0, ""))
	must(t, sys.WriteFile("/mem/new"))
	if found := Tmpfiles(sys, nil, nil, true); len(found) != 1 || found[0].Pos.Line != 3 {
		t.Errorf("the findings are %v", found)
	}
	for name, stays := range map[string]bool{"/tmp/old": false, "/tmp/disk/a": true, "/mem/new": true} {
		if _, err := sys.Stat(name); (err == nil) != stays {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestTmpfilesIsQuietOnAReadOnlyRoot(t *testing.T) {
	sys := machineWith(map[string]string{"etc/tmpfiles.d/a.conf": "d /var/a\nd /var 0700\nd /run/a\n", "var/x": ""})
	makeReadOnly(sys, "/var")
	found := Tmpfiles(sys, nil, nil, true)
	if info, _ := sys.Stat("/run/a"); found != nil || info.Mode != system.TypeDir|0o755 {
		t.Errorf("/run/a has the mode %o, and the findings are %v", info.Mode, found)
	}
}
