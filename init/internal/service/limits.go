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
func (s *Service) addCgroup(a *assembly, r *run) (err error) {
	limits := slices.Concat(s.memoryLimits(), s.spec.Cgroup)
	tree := s.sup.cgroups
	r.Cgroup, err = tree.Make(s.Name())
	if errors.Is(err, cgroup.ErrUnavailable) {
		if len(limits) > 0 && s.Runs == 0 {
			s.warnf("%s runs without its cgroup limits: %v", s.Name(), err)
		}
		return nil
	} else if err != nil {
		if len(limits) > 0 {
			return err
		}
		s.warnf("%s runs without a cgroup: %v", s.Name(), err)
	}
	a.Cgroup = r.Cgroup
	for _, l := range limits {
		if err := tree.Set(r.Cgroup, l.Name, l.Value); errors.Is(err, cgroup.ErrNoController) {
			s.warnf("%s runs without %s: %v", s.Name(), l.Name, err)
		} else if err != nil {
			return err
		}
		a.OwnMemory = a.OwnMemory || strings.HasPrefix(l.Name, "memory.")
	}
	s.weigh(r.Cgroup)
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
	most := m.Bytes
	if total := cgroup.TotalMemory(s.sup.Sys); m.Percent >= 0 && total > 0 {
		if share := int64(total/100) * m.Percent; most < 0 || share < most {
			most = share
		}
	}
	if n, err := strconv.ParseInt(s.sup.Props.Get(m.Property), 10, 64); err == nil {
		most = n
	}
	add("memory.max", most)
	add("memory.low", m.Soft)
	if m.Swappiness == 0 {
		add("memory.swap.max", 0)
	}
	return limits
}

// addWrites lists the files that are to learn the run's pid.
func (s *Service) addWrites(a *assembly, _ *run) error {
	sup := s.sup
	files := s.spec.PIDFiles
	if set := strings.Trim(sup.Props.Get("ro.cpuset.default"), "/"); set != "" &&
		!slices.ContainsFunc(files, func(f string) bool { return strings.HasPrefix(f, "/dev/cpuset/") }) {
		if _, err := sup.Sys.Stat("/dev/cpuset/" + set); err == nil {
			files = append(slices.Clone(files), "/dev/cpuset/"+set+"/tasks")
		}
	}
	for _, file := range files {
		a.Writes = append(a.Writes, system.PIDWrite{Path: file, Text: "<pid>"})
	}
	if len(s.spec.Profiles) == 0 {
		return nil
	}
	plan, err := system.GetNow(sup.Sys, func() (taskprofile.Plan, error) { return taskprofile.Resolve(sup.Sys, s.spec.Profiles, a.UID) })
	if len(plan.Skipped) > 0 && s.Runs == 0 {
		s.warnf("%s runs without some of its task_profiles: %s", s.Name(), strings.Join(plan.Skipped, "; "))
	}
	a.Writes = append(a.Writes, plan.Writes...)
	return err
}
