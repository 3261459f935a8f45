package service

import (
	"errors"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/service/cgroup"
	"github.com/moonrise-init/moonrise/init/internal/service/taskprofile"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// addCgroup gives the run a cgroup with its limits. A limit that the kernel has
// no controller for is a warning, as on Android; one that it refuses is an error.
func (b *processBuilder) addCgroup() (err error) {
	s := b.service
	r := b.run
	limits := slices.Concat(s.memoryLimits(), s.spec.Cgroup)
	if s.spec.Inittab != "" && len(limits) == 0 {
		return nil // the root's scripts mount and unmount the cgroups as they like
	}
	tree := s.sup.cgroups
	r.Cgroup, err = tree.Make(s.Name())
	switch {
	case errors.Is(err, cgroup.ErrUnavailable):
		if len(limits) > 0 && s.Runs == 0 {
			s.warnf("%s runs without its cgroup limits: %v", s.Name(), err)
		}
		return nil
	case err != nil && len(limits) > 0:
		return err
	case err != nil:
		s.warnf("%s runs without a cgroup: %v", s.Name(), err)
	}
	b.Cgroup = r.Cgroup
	for _, limit := range limits {
		err := tree.Set(r.Cgroup, limit.Name, limit.Value)
		if errors.Is(err, cgroup.ErrNoController) {
			s.warnf("%s runs without %s: %v", s.Name(), limit.Name, err)
		} else if err != nil {
			return err
		}
		if strings.HasPrefix(limit.Name, "memory.") {
			b.OwnMemory = true
		}
	}
	s.setWeights(r.Cgroup)
	return nil
}

// addPIDWrites lists the files that get the run's pid: those of `writepid`, a cpuset, and task profiles.
func (b *processBuilder) addPIDWrites() error {
	s := b.service
	sys := s.sup.Sys
	files := s.spec.PIDFiles
	cpuset := strings.Trim(s.sup.Props.Get("ro.cpuset.default"), "/")
	isCpuset := func(file string) bool { return strings.HasPrefix(file, "/dev/cpuset/") }
	if cpuset != "" && !slices.ContainsFunc(files, isCpuset) {
		if _, err := sys.Stat("/dev/cpuset/" + cpuset); err == nil {
			files = append(slices.Clone(files), "/dev/cpuset/"+cpuset+"/tasks")
		}
	}
	if len(files)+len(s.spec.Profiles) == 0 {
		return nil
	}
	request := taskprofile.Request{
		Release:  taskprofile.ReleaseOf(s.sup.Props.Get),
		Profiles: s.spec.Profiles,
		PIDFiles: files,
		UID:      b.UID,
		Cgroup:   b.Cgroup,
	}
	if !request.NeedsFiles() {
		b.Writes = taskprofile.Resolve(sys, request).Writes
		return nil
	}
	plan, err := system.GetNow(sys, func() (taskprofile.Plan, error) { return taskprofile.Resolve(sys, request), nil })
	if len(plan.Skipped) > 0 && s.Runs == 0 {
		s.warnf("%s runs without some of its task_profiles: %s", s.Name(), strings.Join(plan.Skipped, "; "))
	}
	b.Writes = plan.Writes
	return err
}
