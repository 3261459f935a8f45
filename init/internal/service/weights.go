package service

import (
	"slices"
	"strconv"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Once any service's limit has switched on the cpu or the io controller, the
// kernel shares that resource among the cgroups by weight, and a priority counts
// only within its own cgroup. So each priority is a weight as well.

// setAllWeights gives their weights to the services that are running already.
func (sup *Supervisor) setAllWeights() {
	for _, s := range sup.services {
		if s.Run != nil {
			s.setWeights(s.Run.Cgroup)
		}
		s.setWeights(s.LeftoverCgroup)
	}
}

// setWeights writes the service's priorities to its cgroup, unless it names a weight itself.
func (s *Service) setWeights(dir string) {
	settings := s.spec.Settings
	if dir == "" || settings == nil {
		return
	}
	set := func(file string, value int, overridden ...string) {
		overrides := func(f keyword.Field) bool { return slices.Contains(overridden, f.Name) }
		if slices.ContainsFunc(s.spec.Cgroup, overrides) {
			return
		}
		if err := s.sup.cgroups.SetIfEnabled(dir, file, strconv.Itoa(value)); err != nil {
			s.warnf("the priority of %s does not count against other services: %v", s.Name(), err)
		}
	}
	if settings.Priority != nil {
		set("cpu.weight.nice", *settings.Priority, "cpu.weight", "cpu.weight.nice", "cpu.idle")
	}
	if io, ok := ioPriority(settings); ok {
		set("io.bfq.weight", bfqWeight(io), "io.bfq.weight")
	}
}

// The I/O scheduling classes.
const (
	ioRealTime = 1 + iota
	ioBestEffort
	ioIdle
)

// ioPriority returns what `ioprio` says, or else what the kernel derives from the nice value.
func ioPriority(settings *system.Process) (system.IOPriority, bool) {
	switch {
	case settings.IOPriority != nil:
		return *settings.IOPriority, true
	case settings.Priority != nil:
		return system.IOPriority{Class: ioBestEffort, Level: (*settings.Priority + 20) / 5}, true
	}
	return system.IOPriority{}, false
}

// bfqWeight keeps BFQ's proportions among the best-effort levels, with the usual
// level 4 at the default weight of 100. A cgroup has no class, so the other two
// get the ends of the range, 1 to 1000.
func bfqWeight(io system.IOPriority) int {
	switch io.Class {
	case ioRealTime:
		return 1000 - 50*io.Level
	case ioIdle:
		return 1
	}
	return 25 * (8 - io.Level)
}
