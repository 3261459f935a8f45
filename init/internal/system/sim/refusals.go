package sim

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// inspectChild returns why any kernel would refuse a child in this root, or nil.
func (s *System) inspectChild(p *system.Process) error {
	if s.inspection.added == nil {
		return nil
	}
	defer s.noteJob(p)
	if err := cmp.Or(s.checkCgroup(p.Cgroup), s.checkOpenFiles(p), s.checkPlaces(p)); err != nil {
		return err
	}
	if err := cmp.Or(checkWords(p.Argv), checkWords(p.Env), s.checkProgram(p)); err != nil {
		return fmt.Errorf("cannot execute %s: %w", p.Argv[0], err)
	}
	return nil
}

func checkWords(words []string) error {
	const longest = 32 * 4096 // the kernel's MAX_ARG_STRLEN
	for _, word := range words {
		if len(word) >= longest {
			return syscall.E2BIG
		}
		if strings.Contains(word, "\x00") {
			return errors.New("an argument or a variable holds a NUL byte")
		}
	}
	return nil
}

// checkOpenFiles refuses a limit on open files that is above fs.nr_open. Even root cannot set one.
func (s *System) checkOpenFiles(p *system.Process) error {
	const resource = 7
	most, err := strconv.ParseUint(system.ReadText(s, "/proc/sys/fs/nr_open"), 10, 64)
	if err != nil {
		most = 1 << 20
	}
	for _, limit := range p.Limits {
		if limit.Resource == resource && limit.Hard > most {
			return fmt.Errorf("cannot set its limit on open files: it is above fs.nr_open, which is %d", most)
		}
	}
	return nil
}

// checkPlaces judges a child's directory, its terminal and its network namespace.
func (s *System) checkPlaces(p *system.Process) error {
	if dir := p.Directory; dir.Path != "" && !dir.Optional && !s.permits(p, dir.Path) {
		return fmt.Errorf("cannot change to the directory %s: %w", dir.Path, syscall.EACCES)
	}
	terminal, _ := s.locate(p.Terminal)
	if p.Terminal != "" && terminal.node != nil && terminal.node.is(system.TypeDir) {
		return fmt.Errorf("cannot open %s: %w", p.Terminal, syscall.EISDIR)
	}
	// A namespace's file is empty, and something is mounted over it.
	if file, _ := s.locate(p.NetNamespace); p.NetNamespace != "" && file.node != nil && !file.node.mountPoint {
		if file.node.is(system.TypeDir) || len(s.head(file.node)) > 0 {
			return fmt.Errorf("cannot enter the network namespace %s: it is not a namespace", p.NetNamespace)
		}
	}
	return nil
}

// checkCgroup judges the limits that have been written to a group.
func (s *System) checkCgroup(dir string) error {
	group, _ := s.locate(dir)
	if dir == "" || group.node == nil {
		return nil
	}
	files := s.children(group.node)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		value := strings.TrimSpace(string(files[name].data))
		if !isCgroupValue(name, value) {
			return fmt.Errorf("cannot set %s to %q: the kernel has no such file, or refuses the value", name, value)
		}
	}
	return nil
}

// isCgroupValue knows the files of the memory, pids and cpu controllers. It accepts any other.
func isCgroupValue(file, value string) bool {
	between := func(text string, least, most int64) bool {
		n, err := strconv.ParseInt(text, 0, 64)
		return err == nil && least <= n && n <= most
	}
	switch file {
	case "memory.max", "memory.high", "memory.low", "memory.min", "memory.swap.max", "memory.swap.high",
		"memory.zswap.max":
		digits := value
		if end := len(value) - 1; end > 0 && strings.Contains("kKmMgGtTpPeE", value[end:]) {
			digits = value[:end]
		}
		_, err := strconv.ParseUint(digits, 0, 64)
		return value == "max" || err == nil
	case "pids.max":
		return value == "max" || between(value, 0, 1<<22)
	case "cpu.weight":
		return between(value, 1, 10000)
	case "cpu.weight.nice":
		return between(value, -20, 19)
	case "cpu.idle", "memory.oom.group", "memory.zswap.writeback":
		return between(value, 0, 1)
	case "cpu.max":
		quota, period, hasPeriod := strings.Cut(value, " ")
		quotaOK := quota == "max" || between(quota, 1000, 1<<44)
		return quotaOK && (!hasPeriod || between(strings.TrimSpace(period), 1000, 1000000))
	case "cpu.max.burst", "cpu.uclamp.min", "cpu.uclamp.max", "cpu.pressure", "memory.pressure", "memory.reclaim",
		"memory.peak", "memory.swap.peak", "memory.events", "memory.current", "cpu.stat":
		return true
	}
	controller, _, _ := strings.Cut(file, ".")
	return !slices.Contains([]string{"memory", "pids", "cpu"}, controller)
}
