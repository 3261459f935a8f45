package linux

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/launch"
)

// harmlessDevices are what a private /dev keeps of the real one.
const harmlessDevices = "null zero full random urandom tty pts shm mqueue hugepages"

// surveyView finds the files and mounts that a child's confinement is about. It returns nil if there is none.
func (s *System) surveyView(c *system.Confinement) (*launch.View, error) {
	if c == nil {
		return nil, nil
	}
	return system.GetNow(s, func() (view *launch.View, err error) {
		view = &launch.View{Places: map[string]launch.Place{}}
		view.Mounts, err = s.visibleMounts()
		if err != nil {
			return nil, err
		}
		for _, rule := range c.Rules {
			if err := s.addPlace(view, rule, launch.NotPrivate); err != nil {
				return nil, err
			}
		}
		return view, s.addImpliedPlaces(view, c)
	})
}

// addImpliedPlaces adds the private folders, and what must stay in view inside any folder that is replaced.
func (s *System) addImpliedPlaces(view *launch.View, c *system.Confinement) error {
	places := map[string]launch.Private{"/dev/null": launch.NotPrivate}
	if target, err := system.Resolve(s, "/", "/dev/log"); err == nil && target != "/dev/log" {
		view.LogTarget = target
		places[target] = launch.NotPrivate
	}
	if c.PrivateTmp {
		places["/tmp"] = launch.PrivateTmp
		places["/var/tmp"] = launch.PrivateTmp
	}
	if c.PrivateDevices {
		places["/dev"] = launch.PrivateDevices
		for name := range strings.FieldsSeq(harmlessDevices) {
			places["/dev/"+name] = launch.NotPrivate
		}
	}
	for name, private := range places {
		rule := system.PathRule{OptionalPath: system.OptionalPath{Path: name, Optional: true}}
		if err := s.addPlace(view, rule, private); err != nil {
			return err
		}
	}
	return nil
}

// addPlace merges a rule with any other that leads to the same file. Stat refuses another user's link.
func (s *System) addPlace(view *launch.View, rule system.PathRule, private launch.Private) error {
	info, err := s.Stat(rule.Path)
	if err != nil {
		return rule.Check(err)
	}
	name, err := system.Resolve(s, "/", rule.Path)
	if err != nil {
		return rule.Check(err)
	}
	replaces := rule.Access == system.PathHidden || private != launch.NotPrivate
	if name == "/" && replaces {
		return rule.Check(errors.New("it leads to /, which cannot be replaced"))
	}
	old := view.Places[name]
	view.Places[name] = launch.Place{
		Access:  max(old.Access, rule.Access),
		Private: max(old.Private, private),
		IsDir:   info.Is(system.TypeDir),
	}
	return nil
}

// checkView is for after the clone. A mount that has come since the survey would be writable in the child.
func (s *System) checkView(view *launch.View) error {
	if view == nil {
		return nil
	}
	mounts, err := s.visibleMounts()
	if err == nil && !slices.Equal(view.ReadOnlyMounts(view.Mounts), view.ReadOnlyMounts(mounts)) {
		return fmt.Errorf("cannot confine it: the mounts changed while it was starting: %w", unix.EAGAIN)
	}
	return err
}

func (s *System) visibleMounts() (map[string]uintptr, error) {
	table, err := s.ReadFile("/proc/self/mountinfo", maxStream)
	if err != nil {
		return nil, fmt.Errorf("cannot confine it without the list of mounts; mount /proc first: %w", err)
	}
	return parseVisibleMounts(string(table)), nil
}

// listedMount is a line of mountinfo.
type listedMount struct {
	id, parent, target string
	flags              uintptr
}

// mountSite is a path within one mount.
type mountSite struct{ mount, path string }

// parseVisibleMounts returns the flags of each mount that no other one covers, by its mount point.
func parseVisibleMounts(table string) map[string]uintptr {
	byID := map[string]listedMount{}
	occupied := map[mountSite]bool{}
	for line := range strings.Lines(table) {
		if f := strings.Split(line, " "); len(f) > 5 {
			m := listedMount{id: f[0], parent: f[1], target: unescapePath(f[4]), flags: keptFlags(f[5])}
			byID[m.id] = m
			// A mount on top of the root covers nothing, since paths start below it.
			occupied[mountSite{m.parent, m.target}] = m.target != "/"
		}
	}
	visible := map[string]uintptr{}
	for _, m := range byID {
		if !occupied[mountSite{m.id, m.target}] && reachable(m, byID, occupied) {
			visible[m.target] = m.flags
		}
	}
	return visible
}

// reachable reports whether the way to a mount is not covered by another, on a folder above it.
func reachable(m listedMount, byID map[string]listedMount, occupied map[mountSite]bool) bool {
	for range len(byID) {
		parent, listed := byID[m.parent]
		if !listed || m.id == m.parent {
			return true
		}
		if m.target == "/" {
			return false
		}
		for dir := path.Dir(m.target); len(dir) > 1; dir = path.Dir(dir) {
			if occupied[mountSite{m.parent, dir}] {
				return false
			}
		}
		m = parent
	}
	return true
}

// keptFlags returns the flags that a remount would clear unless it repeats them.
func keptFlags(options string) (flags uintptr) {
	for option := range strings.SplitSeq(options, ",") {
		switch option {
		case "nosuid":
			flags |= unix.MS_NOSUID
		case "nodev":
			flags |= unix.MS_NODEV
		case "noexec":
			flags |= unix.MS_NOEXEC
		case "nosymfollow":
			flags |= unix.MS_NOSYMFOLLOW
		}
	}
	return flags
}
