package check

import (
	"errors"
	"fmt"
	"maps"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/config/initplan"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/machine/buttons"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxAbsent limits the names that get a suggestion, since each needs a search
// through all the known names.
const maxAbsent = 1000

// checkReferences warns of what the files name and the root lacks.
func (c *checker) checkReferences(s *survey) {
	db, err := accounts.Load(c.Sys)
	if err != nil {
		c.warnf(source.Pos{}, "%v", err)
		return
	}
	services := slices.Sorted(maps.Keys(s.services.whole))
	results, absent := map[reference]error{}, 0
	for _, ref := range s.references {
		if _, wanted := c.name(ref.pos.File); !wanted || c.notBooted[ref.pos.File] {
			continue
		}
		key := reference{kind: ref.kind, name: ref.name}
		err, checked := results[key]
		if !checked && absent < maxAbsent {
			switch ref.kind {
			case keyword.User:
				_, err = db.User(ref.name)
			case keyword.Group:
				_, err = db.Group(ref.name)
			case keyword.Service:
				if name, _, _ := strings.Cut(ref.name, ":"); !s.services.has(ref.name) && !s.services.has(name) {
					err = keyword.Unknown("service", ref.name, services)
				}
			case iface:
				if !slices.Contains(s.interfaces, ref.name) {
					err = keyword.Unknown("interface", ref.name, s.interfaces)
				}
			case inittabProgram:
				err = c.searchProgram(s, ref.name, service.InittabPath)
			case searchedProgram:
				err = c.searchProgram(s, ref.name, strings.Join(append(s.paths, service.LinuxPath), ":"))
			case program:
				err = c.findProgram(s, ref.name)
			}
			results[key] = err
			if err != nil {
				absent++
			}
		}
		if err != nil {
			c.warnf(ref.pos, "%v", err)
		}
	}
	c.checkEvents(s)
	for _, d := range dryrun.UnsuitableDefaults(c.Engine) {
		if !c.notBooted[d.Pos.File] {
			c.add(d)
		}
	}
}

func (c *checker) findProgram(s *survey, name string) error {
	file := path.Join("/", name)
	info, err := c.Sys.Stat(file)
	if err == nil && info.Is(system.TypeDir) {
		return errors.New("the program " + name + " is a folder")
	}
	if err == nil || c.comesLater(s, file) {
		return nil
	}
	if !strings.Contains(name, "/") {
		if dryrun.IsOrdinaryLinux(c.Engine) {
			return dryrun.CheckBareProgram(c.Engine, name)
		}
		return fmt.Errorf("the program %s is not in the root; PATH is not searched, so give its whole path", name)
	}
	return fmt.Errorf("the program %s is not in the root", name)
}

func (c *checker) searchProgram(s *survey, name, folders string) error {
	if strings.Contains(name, "/") {
		return c.findProgram(s, name)
	}
	for dir := range strings.SplitSeq(folders, ":") {
		if c.findProgram(s, path.Join(dir, name)) == nil {
			return nil
		}
	}
	return fmt.Errorf("the program %s is not in any of the folders %s", name, folders)
}

// comesLater reports whether an image or the boot would put a file in place.
func (c *checker) comesLater(s *survey, file string) bool {
	if rootfs.Adds(file) {
		return true
	}
	within := func(dir string) bool { return strings.HasPrefix(file+"/", path.Clean(dir)+"/") }
	return slices.ContainsFunc(s.made, within) || slices.ContainsFunc(s.mounted, func(dir string) bool {
		if !within(dir) {
			return false
		}
		content, _ := c.Sys.ReadDir(dir) // a root may hold the partition's files too
		return len(content) == 0
	})
}

// checkEvents warns of the actions that only a client could trigger.
func (c *checker) checkEvents(s *survey) {
	own := []string{
		"early-init", "init", "late-init", "charger", "shutdown", engine.SafeModeEvent, engine.ReloadedEvent,
		initplan.EventCtrlAltDel, initplan.EventRestart, initplan.EventPowerFail,
		initplan.EventHalt, initplan.EventReboot,
	}
	if stages := engine.ClassicStages(); !c.queuesStages(stages) {
		own = append(own, stages...)
	}
	if s.mountsAll {
		own = append(own, "nonencrypted", "defaultcrypto", "encrypt")
	}
	for _, event := range own {
		s.events.add(event, false)
	}
	for _, prefix := range []string{action.UeventPrefix, "device-added-", "device-removed-"} {
		s.events.add(prefix, true)
	}
	known, absent := slices.Sorted(maps.Keys(s.events.whole)), 0
	for _, a := range c.Config.Actions {
		event := a.Trigger.Event
		if event == "" || s.fires(event) || c.notBooted[a.Pos.File] {
			continue
		}
		absent++
		if absent > maxAbsent {
			return
		}
		fix := ", so this runs only if a client triggers it"
		if near := source.Suggest(event, known); near != "" {
			fix = fmt.Sprintf("; did you mean %q?", near)
		}
		c.warnf(a.Pos, "nothing fires the event %q%s", event, fix)
	}
}

// fires reports whether init or the files can fire an event.
func (s *survey) fires(event string) bool {
	if _, isKey := buttons.ParseEvent(event); isKey || s.events.has(event) {
		return true
	}
	if class, ok := strings.CutPrefix(event, "class_start:"); ok {
		return s.classes.has(class)
	}
	for _, prefix := range []string{"service-exited-", "service-ready-"} {
		if name, ok := strings.CutPrefix(event, prefix); ok {
			return s.services.has(name)
		}
	}
	return false
}

// queuesStages reports whether the files certainly queue one of the classic
// stages by the end of late-init, which keeps init from queueing the others.
func (c *checker) queuesStages(stages []string) bool {
	queuesStage := func(l keyword.Line) bool { return l.Words[0] == "trigger" && slices.Contains(stages, l.Words[1]) }
	return slices.ContainsFunc(c.Config.Actions, func(a *action.Action) bool {
		return a.Trigger.Event == "late-init" && len(a.Trigger.Conditions) == 0 && !c.notBooted[a.Pos.File] &&
			slices.ContainsFunc(a.Lines, queuesStage)
	})
}
