package service

import (
	"errors"
	"slices"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/service/cgroup"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// DefaultPath is the PATH of children until `export` says otherwise.
const DefaultPath = "/sbin:/bin:/usr/sbin:/usr/bin:/system/bin:/system/xbin:/vendor/bin"

// World is what the supervisor acts through.
type World struct {
	Loop   *loop.Loop
	Sys    system.System
	Report *report.Reporter
	Props  *property.Store
	Logs   *output.Store

	// Announce queues an event for the actions that are on it.
	Announce func(from *loop.Task, event string)
	// Command runs a line of onrestart or of a health check.
	Command func(t *loop.Task, line keyword.Line) error
	// Power ends the boot.
	Power func(system.Power)
}

// Labeller is the security policy's part in starting a process.
type Labeller interface {
	// Label gives a process the context that it is to run in, or none.
	Label(p *system.Process) error
	// SocketLabel returns the context for a socket of p that names none.
	SocketLabel(p *system.Process) string
	// Created is told of a file that init has made, and of any links to it.
	Created(path string, links ...string)
}

// Supervisor holds all the services.
type Supervisor struct {
	World
	// Changed is notified whenever a service changes, or a child is reaped.
	Changed loop.Waiters
	// Labeller is nil unless a security policy is loaded; labels are then ignored.
	Labeller Labeller
	// Unwell, if set, is asked before each health check. An error fails the check.
	Unwell func(name string) error

	shared
	services  []*Service // in load order
	byName    map[string]*Service
	children  map[int]func(system.Exit)
	origins   map[int]origin // of the children
	lastSpawn time.Duration
	draining  []*Service // whose main process is gone, but not all the rest
	// byProperty holds the services whose readiness is a property.
	byProperty map[string][]*Service

	scratch  assembly
	cgroups  *cgroup.Tree
	accounts *accounts.DB // kept for one turn of the loop
	// signalBudget is for notify sockets and ready descriptors, and captureBudget
	// for the output of jobs that is past its limit.
	signalBudget, captureBudget loop.Budget
	// held collects the services to signal while a batch of them is being stopped.
	held      *[]*Service
	closing   bool // the shutdown has begun: nothing restarts
	final     bool // and now nothing starts either
	childless bool
	// hooks and launching count the scripts at work for services, and the
	// children that have not reached their programs.
	hooks, launching int
	// kept is the size of the large arguments and environments; see maxKept.
	kept int
}

// shared is the part of the supervisor that a re-exec hands over.
type shared struct {
	Env []string `json:"env"`
	// Classes are those that have been started, and not stopped since.
	Classes   []string     `json:"classes,omitempty"`
	Notifiers int          `json:"notifiers,omitempty"` // counts notify sockets, to name them
	Kallsyms  system.FD    `json:"kallsyms,omitempty"`
	Jobs      []runningJob `json:"jobs,omitempty"`
}

// New returns a supervisor with no services.
func New(w World) *Supervisor {
	sup := &Supervisor{
		World: w, shared: shared{Env: []string{"PATH=" + DefaultPath}}, cgroups: cgroup.Open(w.Sys),
		byName: map[string]*Service{}, children: map[int]func(system.Exit){}, childless: true,
		origins: map[int]origin{},
	}
	sup.cgroups.OnEnable = sup.weighAll
	return sup
}

// All returns the services in load order.
func (sup *Supervisor) All() []*Service { return sup.services }

// Find returns the service of that name.
func (sup *Supervisor) Find(name string) (*Service, error) {
	if s := sup.byName[name]; s != nil && !s.Retired {
		return s, nil
	}
	names := make([]string, len(sup.services))
	for i, s := range sup.services {
		names[i] = s.Name()
	}
	return nil, keyword.Unknown("service", name, slices.DeleteFunc(names, func(n string) bool { return n == name }))
}

// FindInterface returns the service that provides an interface.
func (sup *Supervisor) FindInterface(name string) (*Service, error) {
	var known []string
	for _, s := range sup.services {
		if slices.Contains(s.spec.Interfaces, name) && !s.Retired {
			return s, nil
		}
		known = append(known, s.spec.Interfaces...)
	}
	return nil, keyword.Unknown("interface", name, known)
}

// Export sets a variable for every child started from now on.
func (sup *Supervisor) Export(name, value string) (err error) {
	sup.Env, err = unit.SetEnv(sup.Env, name, value)
	return err
}

// Reap collects the children that have ended. The engine calls it on SIGCHLD.
func (sup *Supervisor) Reap() {
	// A fork bomb's orphans must not keep the loop from its other work.
	const batch = 256
	for i := 0; ; i++ {
		if i == batch {
			sup.Loop.Post(sup.Reap)
			break
		}
		exit, err := sup.Sys.Reap()
		if err != nil {
			sup.childless = errors.Is(err, syscall.ECHILD)
			break
		}
		if ended := sup.children[exit.PID]; ended != nil {
			delete(sup.children, exit.PID)
			sup.Report.Within(sup.chainOfExit(exit.PID), func() { sup.Loop.Protect(func() { ended(exit) }) })
		}
	}
	// Whichever process of a run dies last is init's child by then, so this is
	// the moment to look.
	for _, s := range slices.Clone(sup.draining) {
		sup.Report.Within(s.endedBy, s.drain)
	}
	sup.Changed.Notify()
}

// spawn starts a child whose exit goes to ended.
func (sup *Supervisor) spawn(p *system.Process, launched func(error), ended func(system.Exit)) (int, error) {
	running := countedSize(p.Argv)
	starting := running + countedSize(p.Env)
	if sup.kept+running+starting > maxKept {
		return 0, errNoRoom()
	}
	cause, from := sup.Report.Cause, sup.newOrigin(p)
	pid, err := sup.Sys.Spawn(p, func(err error) {
		defer sup.Report.Enter(from.chain)()
		sup.kept -= starting
		sup.launching--
		defer sup.Changed.Notify()
		sup.Report.Because(cause, func() { launched(err) })
	})
	if err == nil {
		sup.launching++
		sup.origins[pid], sup.lastSpawn = from, from.started
		sup.kept += running + starting
		sup.childless = false
		sup.children[pid] = ended
		if running > 0 {
			sup.children[pid] = func(exit system.Exit) {
				sup.kept -= running
				ended(exit)
			}
		}
	}
	return pid, err
}

// signal reaches a child and its process group. A child that is still being
// launched may not have made its group yet.
func (sup *Supervisor) signal(pid int, alive bool, sig system.Signal) {
	if pid == 0 {
		return // a stand-in has no process of its own
	}
	if !alive {
		_ = sup.Sys.KillGroup(pid, sig) // there may be nobody left
		return
	}
	_, group, err := sup.Sys.Lineage(pid)
	if sup.Sys.KillGroup(pid, sig) != nil || (err == nil && group != pid) {
		_ = sup.Sys.Kill(pid, sig) // it is ours until it is reaped
	}
}

// BeginShutdown ends all restarting, and starts the services that a shutdown needs.
func (sup *Supervisor) BeginShutdown() {
	sup.closing = true
	for _, s := range slices.Clone(sup.services) {
		if s.spec.ShutdownCritical && !s.Retired {
			_ = s.Start(nil) // it has been reported
		} else if s.holdsSockets() && s.inUse() {
			continue // its dependents may call on it until they have ended
		} else if s.State == Restarting || s.State == Waiting {
			s.halt(stopped, "shutting down")
		}
	}
}

// StopAll stops every service, dependents first and shutdown-critical ones
// last, and waits until they are gone or the deadline has come.
func (sup *Supervisor) StopAll(t *loop.Task, deadline time.Duration) {
	sup.final = true
	last := map[*Service]bool{}
	var keep func(s *Service)
	keep = func(s *Service) {
		if !last[s] {
			last[s] = true
			for _, d := range s.dependencies() {
				keep(d)
			}
		}
	}
	for _, s := range sup.services {
		if s.spec.ShutdownCritical {
			keep(s)
		}
	}
	for _, turn := range []bool{false, true} {
		group := slices.DeleteFunc(slices.Clone(sup.services), func(s *Service) bool {
			return last[s] != turn || (s.State == Stopped && s.Leftovers == "")
		})
		sup.together(group, func(s *Service) { s.haltAll("shutting down") })
		_ = sup.Changed.Until(t, max(deadline-sup.Loop.Now(), shutdownGrace), func() bool {
			for len(group) > 0 && (group[0].Run == nil || group[0].Run.Stuck) {
				group = group[1:]
			}
			return len(group) == 0
		}) // what is left is killed with everything else
	}
}

// KillAll ends every process that is left: politely, and then not.
func (sup *Supervisor) KillAll(t *loop.Task, grace time.Duration) {
	for _, sig := range []system.Signal{system.SIGTERM, system.SIGKILL} {
		if sup.Sys.KillAll(sig) != nil {
			return // there is nobody
		}
		_ = sup.Sys.KillAll(system.SIGCONT)
		sup.Reap()
		_ = sup.Changed.Until(t, grace, func() bool { return sup.childless }) // the shutdown goes on regardless
	}
}
