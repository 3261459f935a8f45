//go:build linux

package e2e

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

// The whole soak is a hundred of these rounds. MOONRISE_SOAK says how many to run.
const (
	soakExits = 1000
	soakSets  = 10_000
)

// soakSlackKiB is how much memory init may gain and still count as flat.
const soakSlackKiB = 768

// TestSoak wears PID 1 down with exits, sets, stalled clients, shortages, full
// filesystems and signals, and requires that it ends as large as it began.
func TestSoak(t *testing.T) {
	rounds, _ := strconv.Atoi(os.Getenv("MOONRISE_SOAK"))
	rounds = max(rounds, 3)
	if !ns.Inside(t, ns.Config{Extra: time.Duration(rounds) * 20 * time.Second, Words: []string{"moonrise.loglevel=4"}, Txtar: `
-- init.rc --
on fs
    mkdir /data
    mount tmpfs tmpfs /data size=64k,nr_inodes=100
    mount tmpfs tmpfs /run size=64k,nr_inodes=100
    mount tmpfs tmpfs /dev remount nosuid size=1m,nr_inodes=100
on boot
    class_start default
on property:soak.0=*
    setprop soak.seen ${soak.0}
service steady /probe sleep
service flapping /probe echo again then exit 1
    backoff 0.05 0.05
    socket flapping stream 0600
    log_file /data/flapping.log 4096 1
service resident /probe echo hello then sleep
    disabled
    listen unix /run/resident
    log_file /run/resident.log 4096 1
-- init.lua --
on("property:soak.1=*", function(ev) if ev.value:find("00$") then write("/tmp/seen", ev.value) end end)
`}) {
		return
	}
	c, err := client.Open()
	if err != nil {
		t.Fatal(err)
	}
	s := soak{t, c}
	s.await("init.svc.steady", "running")
	steady := s.service("steady").PID

	// Over the first third, init grows to its working size.
	var before footprint
	for round := range rounds {
		if round == rounds/3 {
			before = s.footprint()
		}
		s.round(round)
	}
	after := s.footprint()
	// A reading can come before init has given its spare memory back. A leak shows in every one.
	for range 3 {
		if after.anonKiB > before.anonKiB+soakSlackKiB {
			after = s.footprint()
		}
	}
	t.Logf("%d exits and %d sets: %+v, then %+v", rounds*soakExits, rounds*soakSets, before, after)
	grown := after.anonKiB > before.anonKiB+soakSlackKiB
	if grown || after.descriptors != before.descriptors || after.threads != before.threads {
		t.Errorf("init has grown from %+v to %+v", before, after)
	}
	if now := s.service("steady"); now.PID != steady || now.Restarts != 0 {
		t.Errorf("the healthy service was disturbed: %+v", now)
	}
}

type soak struct {
	*testing.T
	init *client.Client
}

func (s soak) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s soak) await(name, value string) {
	s.Helper()
	ctx, cancel := context.WithTimeout(s.Context(), rig.Patience)
	defer cancel()
	s.must(s.init.WaitFor(ctx, name, value))
}

func (s soak) service(name string) client.Service {
	s.Helper()
	status, err := s.init.Status(s.Context(), name)
	s.must(err)
	return status.Services[0]
}

func (s soak) round(n int) {
	s.must(s.init.Start(s.Context(), "flapping"))
	defer s.stalledClients()()
	s.traffic(n)
	s.shortage(unix.RLIMIT_NOFILE, func() {})
	// With no pid to be had, init can make neither a process nor a thread.
	s.shortage(unix.RLIMIT_NPROC, func() { s.sets(n, soakSets/10) })
	s.fullFilesystems(n)
	s.signals()
}

// stalledClients says nothing, says half, and never reads.
func (s soak) stalledClients() (hangUp func()) {
	var conns []net.Conn
	for range 20 {
		for _, c := range [][2]string{{propwire.SocketPath, ""}, {propwire.SocketPath, "\x01\x00\x02"}, {protocol.SocketPath, `{"op":"logs","follow":true}` + "\n"}} {
			conn, err := net.Dial("unix", c[0])
			s.must(err)
			_, err = conn.Write([]byte(c[1]))
			s.must(err)
			conns = append(conns, conn)
		}
	}
	return func() {
		for _, conn := range conns {
			_ = conn.Close()
		}
	}
}

func (s soak) traffic(round int) {
	var wg sync.WaitGroup
	wg.Go(func() {
		for range 10 {
			if out, err := exec.Command("/probe", "orphans", strconv.Itoa(soakExits/10)).CombinedOutput(); err != nil {
				s.Errorf("cannot make orphans: %v: %s", err, out)
			}
		}
	})
	s.sets(round, soakSets)
	wg.Wait()
}

// sets makes n sets from four clients at once, and sees that each one holds and
// that the last has been through the action queue.
func (s soak) sets(round, n int) {
	var wg sync.WaitGroup
	for worker := range 4 {
		wg.Go(func() {
			for i := range n / 4 {
				name, value := fmt.Sprint("soak.", worker), fmt.Sprint(round, "-", i)
				if err := s.init.Set(s.Context(), name, value); err != nil || s.init.Get(name) != value {
					s.Errorf("%s was set to %s, and is %s: %v", name, value, s.init.Get(name), err)
					return
				}
			}
		})
	}
	wg.Wait()
	s.await("soak.seen", fmt.Sprint(round, "-", n/4-1))
}

// shortage takes a resource from init until a service has failed for want of it,
// and sees the service and a waiting client served once it is back.
func (s soak) shortage(resource int, meanwhile func()) {
	var normal unix.Rlimit
	s.must(unix.Prlimit(1, resource, nil, &normal))
	s.must(unix.Prlimit(1, resource, &unix.Rlimit{Cur: 1, Max: normal.Max}, nil))
	answered := make(chan error)
	go func() { answered <- s.init.Set(s.Context(), "persist.soak", strconv.Itoa(resource)) }()
	meanwhile()
	// A service that restarts every 50 ms and has not run for 300 is being starved.
	rig.Eventually(s, "flapping to be starved", func() bool {
		ctx, cancel := context.WithTimeout(s.Context(), 300*time.Millisecond)
		defer cancel()
		for range s.init.Watch(ctx, "init.svc.flapping") {
			return false
		}
		return s.init.Get("init.svc.flapping") == "restarting"
	})
	s.must(unix.Prlimit(1, resource, &normal, nil))
	if err := <-answered; err != nil && resource != unix.RLIMIT_NOFILE {
		s.Fatal(err)
	}
	restarts := s.service("flapping").Restarts
	rig.Eventually(s, "flapping to run again", func() bool {
		now := s.service("flapping")
		return now.Restarts > restarts && strings.Contains(now.Reason, "status 1")
	})
}

// fill takes the blocks and the inodes that are free in dir. It can be called again, to take
// what a log's rotation or a service's exit has freed.
func (s soak) fill(dir string) {
	filler, err := os.OpenFile(dir+"/filler", os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	s.must(err)
	defer filler.Close()
	_, _ = filler.Write(make([]byte, 2<<20)) // it is cut short
	for i := range 100 {
		_ = os.WriteFile(fmt.Sprint(dir, "/filler", i), nil, 0o600) // the last ones fail
	}
}

// fullFilesystems fills /dev, /run and /data at once. Init has to refuse what needs room,
// go on with all else, and recover when there is room again.
func (s soak) fullFilesystems(round int) {
	dirs := []string{"/dev", "/run", "/data"}
	s.must(s.init.Set(s.Context(), "persist.soak", "old"))
	_ = os.Remove("/run/resident") // its socket, from the round before
	attempt := 0
	rig.Eventually(s, "a set to fail on the full disk", func() bool {
		for _, dir := range dirs {
			s.fill(dir)
		}
		attempt++
		return s.init.Set(s.Context(), "persist.soak", strconv.Itoa(attempt)) != nil
	})
	if s.init.Set(s.Context(), "ro.soak.long", strings.Repeat("x", 60_000)) == nil {
		s.Error("a full /dev took a new property of many pages")
	}
	s.must(s.init.Set(s.Context(), "ctl.stop", "flapping"))
	s.await("init.svc.flapping", "stopped")
	s.sets(round, soakSets/10)
	if s.init.Start(s.Context(), "resident") == nil {
		s.Error("a service made its socket in a full /run")
	}

	for _, dir := range dirs {
		fillers, _ := filepath.Glob(dir + "/filler*")
		for _, file := range fillers {
			s.must(os.Remove(file))
		}
	}
	s.must(s.init.Set(s.Context(), "persist.soak", "new"))
	s.must(s.init.Restart(s.Context(), "resident"))
	s.must(s.init.Stop(s.Context(), "resident"))
}

// signals sends every signal but those that ask for a shutdown. SIGHUP reloads,
// and the kernel shields PID 1 from SIGKILL and SIGSTOP.
func (s soak) signals() {
	for sig := unix.Signal(1); sig <= 64; sig++ {
		switch sig {
		case unix.SIGINT, unix.SIGTERM, unix.SIGUSR1, unix.SIGUSR2, unix.SIGPWR, 37:
		default:
			s.must(unix.Kill(1, sig))
		}
	}
}

type footprint struct{ anonKiB, descriptors, threads int }

// footprint measures init at rest. A reload makes it give spare memory back.
func (s soak) footprint() (f footprint) {
	s.must(s.init.Stop(s.Context(), "flapping"))
	rig.Eventually(s, "a reload", func() bool {
		_, err := s.init.Reload(s.Context())
		return err == nil
	})
	s.must(s.init.Set(s.Context(), "soak.rest", "1"))
	for still := 0; still < 15; time.Sleep(100 * time.Millisecond) {
		status, _ := os.ReadFile("/proc/1/status")
		open, _ := os.ReadDir("/proc/1/fd")
		now := footprint{descriptors: len(open)}
		for line := range strings.Lines(string(status)) {
			_, _ = fmt.Sscanf(line, "RssAnon: %d", &now.anonKiB)
			_, _ = fmt.Sscanf(line, "Threads: %d", &now.threads)
		}
		still++
		if now != f {
			f, still = now, 0
		}
	}
	processes, _ := os.ReadDir("/proc")
	for _, p := range processes {
		if stat, _ := os.ReadFile("/proc/" + p.Name() + "/stat"); strings.Contains(string(stat), ") Z 1 ") {
			s.Errorf("a zombie is left: %s", stat)
		}
	}
	return f
}
