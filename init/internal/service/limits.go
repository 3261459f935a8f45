package service

import (
	"errors"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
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

// memoryLimits translates Android's memcg options to cgroup v2.
func (s *Service) memoryLimits() (limits []keyword.Field) {
	m := s.spec.Memory
	if m == nil {
		return nil
	}
	add := func(file string, n int64) {
		if n >= 0 {
			limits = append(limits, keyword.Field{Name: file, Value: strconv.FormatInt(n, 10)})
		}
	}
	limit := m.Bytes
	if total := cgroup.TotalMemory(s.sup.Sys); m.Percent >= 0 && total > 0 {
		if share := int64(total/100) * m.Percent; limit < 0 || share < limit {
			limit = share
		}
	}
	if n, err := strconv.ParseInt(s.sup.Props.Get(m.Property), 10, 64); err == nil {
		limit = n
	}
	add("memory.max", limit)
	add("memory.low", m.Soft)
	if m.Swappiness == 0 {
		add("memory.swap.max", 0)
	}
	return limits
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
	for _, file := range files {
		b.Writes = append(b.Writes, system.PIDWrite{Path: file, Text: "<pid>"})
	}
	profiles := s.spec.Profiles
	if len(profiles) == 0 {
		return nil
	}
	uid := b.UID
	plan, err := system.GetNow(sys, func() (taskprofile.Plan, error) { return taskprofile.Resolve(sys, profiles, uid) })
	if len(plan.Skipped) > 0 && s.Runs == 0 {
		s.warnf("%s runs without some of its task_profiles: %s", s.Name(), strings.Join(plan.Skipped, "; "))
	}
	b.Writes = append(b.Writes, plan.Writes...)
	return err
}
