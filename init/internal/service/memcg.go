package service

import (
	"errors"
	"fmt"
	"strconv"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/service/cgroup"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// androidMemcg is where Android mounts the memory controller as version 1. Version 2 then lacks it.
const androidMemcg = "/dev/memcg"

// memoryLimit returns the hard limit that Android's memcg options give, or -1.
func (s *Service) memoryLimit() int64 {
	m := s.spec.Memory
	limit := m.Bytes
	if total := cgroup.TotalMemory(s.sup.Sys); m.Percent >= 0 && total > 0 {
		if share := int64(total/100) * m.Percent; limit < 0 || share < limit {
			limit = share
		}
	}
	if n, err := strconv.ParseInt(s.sup.Props.Get(m.Property), 10, 64); err == nil {
		limit = n
	}
	return limit
}

// usesAndroidMemcg reports whether the service has memcg options, and they go to version 1.
func (s *Service) usesAndroidMemcg() bool {
	if s.spec.Memory == nil {
		return false
	}
	_, err := s.sup.Sys.Stat(androidMemcg + "/memory.limit_in_bytes")
	return err == nil
}

// memoryLimits translates the memcg options to cgroup v2.
func (s *Service) memoryLimits() (limits []keyword.Field) {
	m := s.spec.Memory
	if m == nil || s.usesAndroidMemcg() {
		return nil
	}
	add := func(file string, n int64) {
		if n >= 0 {
			limits = append(limits, keyword.Field{Name: file, Value: strconv.FormatInt(n, 10)})
		}
	}
	add("memory.max", s.memoryLimit())
	add("memory.low", m.Soft)
	if m.Swappiness == 0 {
		add("memory.swap.max", 0)
	}
	return limits
}

// addAndroidMemcg applies the memcg options in a version 1 group. The run joins that after its
// task profiles, so that none of them takes it out of its limits.
func (b *processBuilder) addAndroidMemcg() error {
	s := b.service
	if !s.usesAndroidMemcg() {
		return nil
	}
	sys := s.sup.Sys
	dir := androidMemcg + "/" + s.Name() + ".service"
	_ = sys.Rmdir(dir) // to drop the values of an earlier run; it may be absent or in use
	if err := sys.Mkdir(dir, 0o755); err != nil && !errors.Is(err, syscall.EEXIST) {
		return fmt.Errorf("cannot make the cgroup %s: %w", dir, err)
	}
	add := func(file string, n int64) {
		if n >= 0 {
			write := system.PIDWrite{Path: dir + "/" + file, Text: strconv.FormatInt(n, 10), Required: true}
			b.Writes = append(b.Writes, write)
		}
	}
	add("memory.limit_in_bytes", s.memoryLimit())
	add("memory.soft_limit_in_bytes", s.spec.Memory.Soft)
	add("memory.swappiness", s.spec.Memory.Swappiness)
	b.Writes = append(b.Writes, system.PIDWrite{Path: dir + "/cgroup.procs", Text: "<pid>", Required: true})
	return nil
}
