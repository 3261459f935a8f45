package check

import (
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
)

// Kinds of reference that no usage line has.
const (
	program keyword.Kind = "PROGRAM"
	iface   keyword.Kind = "INTERFACE"
	// inittabProgram is looked for in the PATH of an inittab's lines.
	inittabProgram keyword.Kind = "INITTAB PROGRAM"
	// searchedProgram is looked for in the PATH that search_path uses.
	searchedProgram keyword.Kind = "SEARCHED PROGRAM"
)

// survey is what the files refer to, and what a boot of them would supply.
type survey struct {
	commands   []keyword.Line // those whose words are all known
	references []reference

	services, events, classes names
	interfaces                []string
	// mounted are mount points, and made the links and files that commands make.
	mounted, made []string
	mountsAll     bool
	// paths are the values that the files give to PATH.
	paths []string
	// jobProgram is the kind of reference that exec makes.
	jobProgram keyword.Kind
}

type reference struct {
	pos  source.Pos
	kind keyword.Kind
	name string
}

// names is a set of which some members are known only by how they start.
type names struct {
	whole    map[string]bool
	prefixes []string
}

func (n *names) add(name string, partial bool) {
	if partial {
		n.prefixes = append(n.prefixes, name)
		return
	}
	if n.whole == nil {
		n.whole = map[string]bool{}
	}
	n.whole[name] = true
}

func (n *names) has(name string) bool {
	return n.whole[name] || slices.ContainsFunc(n.prefixes, func(p string) bool { return strings.HasPrefix(name, p) })
}

func (s *survey) refer(pos source.Pos, kind keyword.Kind, words ...string) {
	for _, name := range words {
		if name != "" && !strings.Contains(name, "$") {
			s.references = append(s.references, reference{pos, kind, name})
		}
	}
}

func (s *survey) owner(pos source.Pos, user string, groups ...string) {
	s.refer(pos, keyword.User, user)
	s.refer(pos, keyword.Group, groups...)
}

// bind notes the words that a usage line says are names of something.
func (s *survey) bind(k *keyword.Keyword, line keyword.Line) {
	for kind, word := range k.Bind(line.Words[1:]) {
		switch kind {
		case keyword.User, keyword.Group, keyword.Service, iface:
			s.refer(line.Pos, kind, word)
		case "WHO":
			if group, ok := strings.CutPrefix(word, ":"); ok {
				s.refer(line.Pos, keyword.Group, group)
			} else {
				s.refer(line.Pos, keyword.User, word)
			}
		}
	}
}

func (c *checker) survey() *survey {
	s := &survey{jobProgram: programKind(c.Config.DefaultSetup())}
	for _, a := range c.Config.Actions {
		c.surveyCommands(s, a.Lines...)
	}
	options := unit.Options()
	for _, spec := range c.Config.Services {
		c.surveyService(s, spec, options)
	}
	for _, use := range c.Scripts.Uses() {
		line := keyword.Line{Pos: source.Pos(use.Pos), Words: use.Words, Literal: true}
		if len(use.Words) > 1 {
			s.supply(use.Words[0], use.Words[1], false)
		} else if use.Partial {
			s.supply(use.Words[0], use.Prefix, true)
		}
		k := c.Commands.Keyword(use.Words[0])
		if k == nil || use.Partial {
			s.mountsAll = s.mountsAll || use.Words[0] == "mount_all"
			continue
		}
		// The script's own check reports a wrong number of arguments.
		if least, most := k.Arity(); len(use.Words) <= least || (most >= 0 && len(use.Words) > most+1) {
			continue
		}
		if err := k.Validate(use.Words[1:], false); err != nil {
			c.add(source.Errorf(line.Pos, "%v", err))
		} else {
			c.surveyCommands(s, line)
		}
	}
	return s
}

// supply records the service, event or class that a command provides.
func (s *survey) supply(command, word string, partial bool) {
	switch command {
	case "service":
		s.services.add(word, partial)
	case "trigger":
		s.events.add(word, partial)
	case "class_start":
		s.classes.add(word, partial)
	}
}

func (c *checker) surveyCommands(s *survey, lines ...keyword.Line) {
	for _, line := range lines {
		if len(line.Words) == 0 {
			continue
		}
		name, args := line.Words[0], line.Words[1:]
		k := c.Config.Native(name, line.Pos)
		if k == nil {
			continue
		}
		s.commands = append(s.commands, line)
		s.bind(k, line)
		if len(args) > 0 {
			word, _, expands := strings.Cut(args[0], "$")
			s.supply(name, word, expands)
		}
		switch name {
		case "exec", "exec_background":
			if job, err := builtin.ParseExec(args); err == nil {
				s.owner(line.Pos, job.User, job.Groups...)
				s.refer(line.Pos, s.jobProgram, job.Argv[0])
			}
		case "setprop":
			if slices.Contains([]string{"ctl.start", "ctl.stop", "ctl.restart"}, args[0]) {
				s.refer(line.Pos, keyword.Service, args[1])
			}
		case "export":
			if args[0] == "PATH" {
				s.paths = append(s.paths, args[1])
			}
		case "mount":
			s.mounted = append(s.mounted, args[2])
		case "mount_all":
			s.mountsAll = true
		case "verity_load_state":
			s.events.add("verity-logging", false)
		case "symlink", "copy":
			s.made = append(s.made, args[1])
		case "write":
			s.made = append(s.made, args[0])
		}
	}
}

func (c *checker) surveyService(s *survey, spec *unit.Spec, options unit.Table) {
	s.services.add(spec.Name, false)
	s.interfaces = append(s.interfaces, spec.Interfaces...)
	if spec.Inittab != "" && len(spec.Command.Words) > 0 {
		s.refer(spec.Pos(), inittabProgram, strings.TrimPrefix(spec.Command.Words[0], "-"))
	} else {
		for _, name := range dryrun.Programs(spec) {
			s.referToProgram(spec, spec.Pos(), name)
		}
	}
	for _, entry := range spec.Env {
		if folders, ok := strings.CutPrefix(entry, "PATH="); ok {
			s.paths = append(s.paths, folders)
		}
	}
	for _, line := range spec.Options {
		o := options.Find(line.Words[0])
		if o == nil || o.Validate(line.Words[1:], true) != nil {
			continue
		}
		s.bind(&o.Keyword, line)
		if o.Name == "health" && spec.Health != nil && len(spec.Health.Exec) > 0 {
			s.referToProgram(spec, line.Pos, spec.Health.Exec[0])
		}
	}
	for _, l := range spec.Listen {
		s.owner(spec.Pos(), l.User, l.Group)
	}
	c.surveyCommands(s, spec.OnRestart...)
	if spec.Health != nil {
		c.surveyCommands(s, spec.Health.Line)
	}
}

func programKind(setup *unit.Setup) keyword.Kind {
	if setup.SearchPath {
		return searchedProgram
	}
	return program
}

// referToProgram notes a program that runs with a service's PATH and in its folder.
func (s *survey) referToProgram(spec *unit.Spec, pos source.Pos, name string) {
	searched := spec.SearchPath && !strings.Contains(name, "/")
	switch dir := spec.Directory.Path; {
	case searched || dir == "" || path.IsAbs(name):
		s.refer(pos, programKind(spec.Setup), name)
	case dir != unit.HomeDirectory:
		s.refer(pos, program, path.Join(dir, name))
	}
}

// checkCommands warns of the commands that load, and will not do what they say.
func (c *checker) checkCommands(commands []keyword.Line) {
	for _, line := range commands {
		name := line.Words[0]
		if why := c.Commands.Find(name).Skipped; why != "" {
			c.warnf(line.Pos, "%s is skipped: %s", name, why)
		} else if name == "mknod" && strings.HasSuffix(line.Words[len(line.Words)-1], ";") {
			c.warnf(line.Pos, "the semicolon is ignored, because rc files do not use one; remove it")
		} else if name == "setprop" {
			if words, known := keyword.Constant(line); known {
				c.add(setting.CheckProperty(line.Pos, words[1], words[2])...)
			}
		}
	}
}
