package service

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// handoverTime is how long a daemon's replacement has to write the pid file, after the daemon has exited 0.
	handoverTime = time.Second
	// maxSearchPause is the longest time between two looks for a daemon.
	maxSearchPause = 500 * time.Millisecond
	// exitPoll is how often init looks for the exit of a daemon, where the kernel cannot tell it.
	exitPoll = time.Second
	// maxPIDFile allows for the programs that write more than a pid.
	maxPIDFile = 4096
)

// daemon is what init knows of a run whose main process is not, or will not be, the one that it started.
type daemon struct {
	Forking bool   `json:"forking,omitempty"`
	PIDFile string `json:"pid_file,omitempty"`
	// Stale is the stamp that the pid file had before the run.
	Stale string `json:"stale,omitempty"`

	// PID and Born name the latest daemon, and FoundAt is when the first was found.
	PID     int           `json:"pid,omitempty"`
	Born    uint64        `json:"born,omitempty"`
	FoundAt time.Duration `json:"found_at,omitempty"`

	// Lost is how the main process ended, while init looks for the next.
	Lost   *system.Exit  `json:"lost,omitempty"`
	LostAt time.Duration `json:"lost_at,omitempty"`
	// Replaced says that it ended during the reload of a start script, many of which stop and start their daemon.
	Replaced bool `json:"replaced,omitempty"`

	problem     error // why the last look found nothing
	search      *loop.Task
	cancelWatch func()
}

// starting reports whether the first daemon has yet to be found.
func (d *daemon) starting() bool { return d != nil && d.FoundAt == 0 }

// searching reports whether the run is without a main process.
func (d *daemon) searching() bool { return d != nil && d.Lost != nil }

// waitReason says why there is no daemon to follow.
func (d *daemon) waitReason() string {
	if d.problem != nil {
		return d.problem.Error()
	}
	return "it has the option forking, but has not put itself in the background"
}

func (d *daemon) stopSearching() {
	if d != nil {
		d.search.Cancel()
		d.search = nil
	}
}

// follower finds and follows the daemon of a `forking` service, and the process that MAINPID= names:
//
//	expect     notes the old pid file, before the program starts
//	lost       begins a search when the main process has ended
//	look       finds the daemon, or ends the run
//	follow     makes a process the main one
type follower struct{ s *Service }

// expect prepares a run of a forking service.
func (f *follower) expect(r *run) {
	s := f.s
	if !s.spec.Forking {
		return
	}
	if s.spec.DaemonOptional {
		s.Oneshot = false // until it turns out to leave no daemon
	}
	file := s.spec.DaemonPIDFile
	r.Daemon = &daemon{Forking: true, PIDFile: file}
	if file != "" {
		old, _ := system.GetNow(s.sup.Sys, func() (pidFile, error) { return readPIDFile(s.sup.Sys, file) })
		r.Daemon.Stale = old.stamp // it is empty if there is no file
	}
}

// lost is told that the main process has ended. It reports whether another may take its place.
func (f *follower) lost(r *run, exit system.Exit) bool {
	d := r.Daemon
	if d == nil || !d.Forking || r.EndReason != "" || r.launchErr != nil {
		return false
	}
	if d.starting() && !f.s.spec.Succeeded(exit) && !f.s.spec.DaemonOptional {
		r.launchErr = fmt.Errorf("it %s", exit)
		return false
	}
	f.unwatch(r)
	r.PID = 0
	d.Lost = &exit
	d.Replaced = f.s.spec.DaemonOptional && r.Helper != nil
	d.LostAt = f.s.sup.Loop.Now()
	f.search(r)
	return true
}

// search looks for the daemon again and again, because many write their pid file after their parent has exited.
func (f *follower) search(r *run) {
	sup := f.s.sup
	d := r.Daemon
	sup.Loop.Go(func(t *loop.Task) {
		d.search = t
		wasEmpty := false
		for pause := 2 * time.Millisecond; ; pause = min(2*pause, maxSearchPause) {
			p, err := f.look(t, r)
			if t.Cancelled() {
				return
			}
			if err == nil {
				f.follow(r, p)
				return
			}
			d.problem = err
			// One look can miss a process that forks and exits at that moment.
			empty := !f.s.hasMembers(r)
			reloading := r.Helper != nil
			if !reloading && ((empty && wasEmpty) || !f.mayStillCome(d)) {
				f.giveUp(r)
				return
			}
			wasEmpty = empty
			if empty && !reloading {
				pause = time.Millisecond
			}
			if err := t.Sleep(pause); err != nil {
				return
			}
		}
	})
}

// mayStillCome reports whether the search should go on. The first one lasts until ready_timeout.
func (f *follower) mayStillCome(d *daemon) bool {
	crashed := !d.Lost.OK() && !d.Lost.Unknown
	return d.starting() || (d.PIDFile != "" && !crashed && f.s.sup.Loop.Now()-d.LostAt < handoverTime)
}

func (f *follower) giveUp(r *run) {
	d := r.Daemon
	// A daemon that dies at once after a restart must not pass for a job that is done.
	if d.starting() && f.s.spec.DaemonOptional && !f.s.HadDaemon {
		f.s.Oneshot = true
	} else if d.starting() {
		r.launchErr = errors.New("it has the option forking, but it exited and left no daemon running")
	}
	f.s.exits.mainGone(r, *d.Lost)
}

// look returns the daemon, or says why there is none.
func (f *follower) look(t *loop.Task, r *run) (system.ProcessInfo, error) {
	s := f.s
	d := r.Daemon
	if d.PIDFile == "" {
		return f.guess(r)
	}
	name := d.PIDFile
	file, err := loop.Get(t, func() (pidFile, error) { return readPIDFile(s.sup.Sys, name) })
	switch {
	case system.Missing(err) || (err == nil && file.stamp == d.Stale):
		return system.ProcessInfo{}, fmt.Errorf("it has not written its pid file %s", name)
	case err != nil:
		return system.ProcessInfo{}, fmt.Errorf("init cannot read its pid file %s: %w", name, err)
	}
	p, ok := f.candidate(r, file.pid)
	if !ok {
		return p, fmt.Errorf("its pid file %s names pid %d, which is not one of its processes", name, file.pid)
	}
	return p, nil
}

// candidate describes a process, if it may become the main one. A child that init waits for, such as a helper, may not.
func (f *follower) candidate(r *run, pid int) (system.ProcessInfo, bool) {
	p, ok := f.s.member(r, pid)
	return p, ok && f.s.sup.children.onExit[pid] == nil
}

// guess returns the oldest orphan of the run. After a crash, what is left are workers and not a daemon.
// So are the processes that kill_mode main is meant to keep, unless the daemon is still forking.
func (f *follower) guess(r *run) (best system.ProcessInfo, err error) {
	s := f.s
	d := r.Daemon
	settled := !d.starting() && d.LostAt-d.FoundAt > handoverTime
	crashed := !d.Lost.OK() && !d.starting() // a start script may fail, and still leave its daemon
	onlyLeftovers := crashed || (settled && s.keepsLeftovers())
	if r.Helper != nil || (onlyLeftovers && !d.Replaced) {
		return best, errors.New("its daemon " + d.Lost.String())
	}
	members := s.members(r)
	if d.Replaced {
		slices.Reverse(members) // the older ones are what the old daemon left
	}
	for _, p := range members {
		isOrphan := p.Parent == 1 && s.sup.children.onExit[p.PID] == nil
		// One without the mark may be what a before_start left.
		better := best.PID == 0 || (r.marked(p) && !r.marked(best))
		if isOrphan && better {
			best = p
		}
	}
	if best.PID == 0 {
		return best, errors.New("init has not found its daemon")
	}
	return best, nil
}

// claim acts on MAINPID=.
func (f *follower) claim(r *run, value string) {
	s := f.s
	pid, err := strconv.Atoi(value)
	if r.EndReason != "" || (err == nil && pid == r.PID) {
		return
	}
	p, ok := f.candidate(r, pid)
	if err != nil || !ok {
		if !r.badClaim {
			s.warnf("%s sent MAINPID=%.20q, which is not one of its processes; init ignores it", s.Name(), value)
		}
		r.badClaim = true
		return
	}
	if r.Daemon == nil {
		r.Daemon = &daemon{}
	}
	f.follow(r, p)
}

// follow makes a process the main one of a run.
func (f *follower) follow(r *run, p system.ProcessInfo) {
	s := f.s
	d := r.Daemon
	d.stopSearching()
	f.unwatch(r)
	r.PID = p.PID
	s.HadDaemon = s.spec.DaemonOptional
	d.PID = p.PID
	d.Born = p.Born
	d.Lost = nil
	d.problem = nil
	if d.FoundAt == 0 {
		d.FoundAt = timestamp(s.sup.Loop.Now())
	}
	f.watch(r)
	if r.ReadyEarly {
		s.readiness.markReady(r)
	}
	s.sup.Changed.Notify()
}

// watch waits for the end of the main process. While its parent lives, init cannot reap it.
func (f *follower) watch(r *run) {
	s := f.s
	sup := s.sup
	d := r.Daemon
	pid := r.PID
	sup.children.onExit[pid] = func(exit system.Exit) { s.exits.mainExited(r, exit) }
	if p, same := f.inspect(r); same && p.Parent == 1 {
		return
	}
	ended := func() bool {
		p, same := f.inspect(r)
		if same && (p.Parent == 1 || !p.Zombie) {
			return false
		}
		s.exits.mainExited(r, system.Exit{PID: pid, Code: 255, Unknown: true})
		return true
	}
	cancel, err := sup.Sys.AwaitExit(pid, func() { ended() })
	// Only a process that is still the same after AwaitExit is the one that is watched.
	if _, same := f.inspect(r); err == nil && same {
		d.cancelWatch = cancel
		return
	} else if err == nil {
		cancel()
	}
	poll := sup.Loop.Go(func(t *loop.Task) {
		for pause := time.Millisecond; t.Sleep(pause) == nil; pause = exitPoll {
			if ended() {
				return
			}
		}
	})
	d.cancelWatch = poll.Cancel
}

// inspect describes the daemon. Same is false if it is gone, even if another process has its pid.
func (f *follower) inspect(r *run) (p system.ProcessInfo, same bool) {
	p, err := f.s.sup.Sys.Inspect(r.Daemon.PID)
	if outOfResources(err) {
		return p, true // a shortage in init says nothing about the daemon
	}
	return p, err == nil && p.Born == r.Daemon.Born
}

// unwatch undoes watch.
func (f *follower) unwatch(r *run) {
	d := r.Daemon
	if d == nil {
		return
	}
	if d.cancelWatch != nil {
		d.cancelWatch()
		d.cancelWatch = nil
	}
	children := &f.s.sup.children
	if _, spawned := children.origins[r.PID]; !spawned && r.PID == d.PID {
		delete(children.onExit, r.PID)
	}
}

// resume goes on after a re-exec.
func (f *follower) resume(r *run) {
	d := r.Daemon
	switch {
	case d.starting() && !d.searching(), d == nil, r.Exit != nil:
	case !d.searching():
		f.watch(r)
	case r.EndReason == "":
		f.search(r)
	}
}

// removePIDFile removes a pid file that names the daemon which has ended. Some daemons refuse to start over one.
func (f *follower) removePIDFile(r *run) {
	d := r.Daemon
	if d == nil || d.PID == 0 || (d.PIDFile == "" && !f.s.spec.DaemonOptional) {
		return
	}
	sys := f.s.sup.Sys
	names := []string{d.PIDFile}
	pid := d.PID
	_ = sys.WaitOffLoop(func() { // the next run does not trust an old file in any case
		if names[0] == "" {
			names = slices.Concat(findPIDFiles(sys, "/run", 1), findPIDFiles(sys, "/var/run", 1))
		}
		for _, name := range names {
			if file, err := readPIDFile(sys, name); err == nil && file.pid == pid {
				_ = sys.Remove(name)
			}
		}
	})
}

// findPIDFiles lists the files named pid or *.pid in a folder, and so many levels below it. It follows no link there.
func findPIDFiles(sys System, folder string, levels int) (names []string) {
	entries, _ := sys.ReadDir(folder) // a root may lack it
	for _, e := range entries {
		name := folder + "/" + e.Name
		if e.Type == system.TypeDir && levels > 0 {
			names = append(names, findPIDFiles(sys, name, levels-1)...)
		} else if e.Type == system.TypeRegular && (e.Name == "pid" || strings.HasSuffix(e.Name, ".pid")) {
			names = append(names, name)
		}
	}
	return names
}

// pidFile is what a pid file held. The stamp changes whenever the file is written.
type pidFile struct {
	pid   int
	stamp string
}

// readPIDFile takes the first word of a file as a pid. It blocks.
func readPIDFile(sys System, name string) (pidFile, error) {
	info, err := sys.Stat(name)
	if err != nil {
		return pidFile{}, err
	}
	if !info.Is(system.TypeRegular) {
		return pidFile{}, errors.New("it is not a regular file")
	}
	data, err := sys.ReadFile(name, maxPIDFile)
	if err != nil {
		return pidFile{}, err
	}
	word := ""
	if words := strings.Fields(strings.Trim(string(data), "\x00\ufeff")); len(words) > 0 {
		word = words[0]
	}
	pid, err := strconv.Atoi(word)
	if err != nil {
		return pidFile{}, errors.New("it does not begin with a number")
	}
	return pidFile{pid: pid, stamp: fileStamp(info) + " " + word}, nil
}
