package service

import (
	"slices"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/service/cgroup"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// DefaultPath is the PATH of children until `export` says otherwise.
const DefaultPath = "/sbin:/bin:/usr/sbin:/usr/bin:/system/bin:/system/xbin:/vendor/bin"

// System is the part of the system interface that the supervisor uses.
type System interface {
	system.Descriptors
	system.Processes
	system.OffLoopWaiter
	cgroup.System

	AwaitPath(path string, found func()) (cancel func())
	Container() bool
	FindProgram(path string) error
	Lstat(path string) (system.FileInfo, error)
	Readlink(path string) (string, error)
	Chmod(path string, mode uint32) error
	Chown(path string, uid, gid uint32) error
	Remove(path string) error
	Rename(from, to string) error
	OffLoop(work, done func())
}

// World is what the supervisor acts through.
type World struct {
	Loop   *loop.Loop
	Sys    System
	Report *report.Reporter
	Props  *property.Store
	Logs   *output.Store

	// Announce queues an event for the actions that it triggers.
	Announce func(event string)
	// Command runs a line of onrestart or of a health check.
	Command func(t *loop.Task, line keyword.Line) error
	// Power reboots the machine, or turns it off.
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
	// InitIsProtected, if set, reports whether init has an OOM score that only Android's programs may inherit.
	InitIsProtected func() bool
	// Unwell, if set, is asked before each health check. An error fails the check.
	Unwell func(name string) error
	// RefreshChoices reads the stored choices: always, or only if a mount may have brought them.
	RefreshChoices func(always bool)

	supervisorRecord
	services []*Service // in load order
	byName   map[string]*Service
	// byProperty holds the services whose readiness is a property.
	byProperty map[string][]*Service
	// byCondition holds the services that name a property in `when`.
	byCondition map[string][]*Service
	// draining holds the services whose main process is gone, but not all the others.
	draining []*Service

	children   childTable
	order      stopOrder
	startOrder startOrder
	accounts   accountCache
	builder    processBuilder
	jobSetup   unit.Setup
	cgroups    *cgroup.Tree

	notifyBudget  loop.Budget // for notify sockets and ready descriptors
	captureBudget loop.Budget // for the output of jobs that is past its limit

	shuttingDown bool // nothing restarts
	stoppingAll  bool // the last step of the shutdown: nothing starts either
	runningHooks int
}

// supervisorRecord is the part of the supervisor that a re-exec hands over.
type supervisorRecord struct {
	Env []string `json:"env"`
	// Classes are those that have been started, and not stopped since.
	Classes   []string  `json:"classes,omitempty"`
	Notifiers int       `json:"notifiers,omitempty"` // counts notify sockets, to name them
	Marks     uint64    `json:"marks,omitempty"`     // counts the marks of runs
	Kallsyms  system.FD `json:"kallsyms,omitempty"`
	// ConsoleType is the TERM for the lines of an inittab, once one has needed it.
	ConsoleType string       `json:"console_type,omitempty"`
	Jobs        []runningJob `json:"jobs,omitempty"`
	Choices     Choices      `json:"choices,omitempty"`
	// SocketPrefix, if set, starts the paths of notify sockets, because init may not write to /dev.
	SocketPrefix string `json:"socket_prefix,omitempty"`
}

// New returns a supervisor with no services.
func New(w World) *Supervisor {
	sup := &Supervisor{World: w, byName: map[string]*Service{}}
	sup.Env = []string{"PATH=" + DefaultPath}
	sup.children = childTable{
		sup:     sup,
		onExit:  map[int]func(system.Exit){},
		origins: map[int]origin{},
		none:    true,
	}
	sup.RefreshChoices = func(bool) {}
	sup.order.sup = sup
	sup.accounts.sup = sup
	sup.cgroups = cgroup.Open(w.Sys)
	sup.cgroups.OnEnable = sup.setAllWeights
	return sup
}

// All returns the services in load order.
func (sup *Supervisor) All() []*Service { return sup.services }

// Find returns the service of that name.
func (sup *Supervisor) Find(name string) (*Service, error) {
	if s := sup.byName[name]; s != nil && !s.Retired {
		return s, nil
	}
	others := slices.DeleteFunc(names(sup.services), func(other string) bool { return other == name })
	return nil, keyword.Unknown("service", name, others)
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
