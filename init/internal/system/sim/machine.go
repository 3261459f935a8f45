package sim

import (
	"slices"
	"strconv"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// effect records a change to the machine, unless a fault prevents it.
func (s *System) effect(call string, words ...string) error {
	subject := ""
	if len(words) > 0 {
		subject = words[0]
	}
	if err := s.fault(call, subject); err != nil {
		return err
	}
	s.Effects = append(s.Effects, append([]string{call}, words...))
	return nil
}

// Container implements [system.Machine].
func (s *System) Container() bool { return s.InContainer }

// CgroupRoot implements [system.Machine].
func (*System) CgroupRoot() string { return cgroupRoot }

// Mount implements [system.Machine].
func (s *System) Mount(source, target, fstype string, flags uintptr, data string) error {
	if err := s.checkLinks(target, source); err != nil {
		return err
	}
	if system.MountsDisk(fstype, flags) {
		if err := s.refuseDisk(source, flags); err != nil {
			return err
		}
	}
	err := s.effect("Mount", target, source, fstype, "0x"+strconv.FormatUint(uint64(flags), 16), data)
	if err == nil {
		s.cover(source, target, fstype, flags)
	}
	return err
}

// Unmount implements [system.Machine].
func (s *System) Unmount(target string, _ int) error {
	err := s.effect("Unmount", target)
	if at, missing := s.resolve(target, true, false); err == nil && missing == nil && at.node != nil {
		at.node.uncover()
	}
	return err
}

// LoadModule implements [system.Machine].
func (s *System) LoadModule(path, options string, force bool) error {
	if err := s.checkLinks(path); err != nil {
		return err
	}
	return s.effect("LoadModule", path, options, strconv.FormatBool(force))
}

func (s *System) setName(call, name string) error {
	if len(name) > 64 {
		return system.ErrLongName
	}
	return s.effect(call, name)
}

// SetHostname implements [system.Machine].
func (s *System) SetHostname(name string) error {
	err := s.setName("SetHostname", name)
	if err == nil {
		s.Supply("/proc/sys/kernel/hostname", []byte(name+"\n"))
	}
	return err
}

// SetDomainname implements [system.Machine].
func (s *System) SetDomainname(name string) error { return s.setName("SetDomainname", name) }

// InterfaceUp implements [system.Machine]. The interface is taken to exist, and to have a carrier.
func (s *System) InterfaceUp(name string) error {
	err := s.effect("InterfaceUp", name)
	if err == nil {
		s.SetLink(name, true)
	}
	return err
}

// SetTimezone implements [system.Machine].
func (s *System) SetTimezone(minutesWest int) error {
	return s.effect("SetTimezone", strconv.Itoa(minutesWest))
}

// SetKey implements [system.Machine].
func (s *System) SetKey(table, index uint8, value uint16) error {
	return s.effect("SetKey", strconv.Itoa(int(table)), strconv.Itoa(int(index)), strconv.Itoa(int(value)))
}

// SetLimit implements [system.Machine].
func (s *System) SetLimit(l system.Limit) error {
	soft := strconv.FormatUint(l.Soft, 10)
	hard := strconv.FormatUint(l.Hard, 10)
	err := s.effect("SetLimit", strconv.Itoa(l.Resource), soft, hard)
	if err == nil {
		s.limits = slices.DeleteFunc(s.limits, func(old system.Limit) bool { return old.Resource == l.Resource })
		s.limits = append(s.limits, l)
	}
	return err
}

// ChildLimits implements [system.Machine].
func (s *System) ChildLimits() []system.Limit { return s.limits }

// Chdir implements [system.Machine].
func (s *System) Chdir(path string) error { return s.effect("Chdir", path) }

// Chroot implements [system.Machine].
func (s *System) Chroot(path string) error { return s.effect("Chroot", path) }

// Sync implements [system.Machine].
func (s *System) Sync() { _ = s.effect("Sync") } // it has no way to fail
