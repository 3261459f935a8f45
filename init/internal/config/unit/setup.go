package unit

import (
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/inittab"
	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

// HomeDirectory, given to the directory option, is the home of the service's user.
const HomeDirectory = "~"

// Setup is the surroundings that an ordinary Linux daemon expects, and its confinement.
type Setup struct {
	Umask       *uint32
	Directory   system.OptionalPath
	EnvFiles    []system.OptionalPath
	RuntimeDirs []RuntimeDir
	Confinement system.Confinement

	UserGroups, UserEnv, SearchPath bool
	InheritEnv, ExpandEnv           bool
	InheritTerminal, ResetTerminal  bool
	NoNewPrivileges                 bool
	AskFirst                        bool

	// Inittab, if set, is the init whose way of running a line the service follows.
	Inittab inittab.Form
}

// RuntimeDir is a folder in /run that exists while a service runs.
type RuntimeDir struct {
	Path string
	Mode uint32
}

var noSetup Setup

// setup returns the service's own Setup, for an option to write.
func (s *Spec) setup() *Setup {
	if s.Setup == &noSetup {
		s.Setup = &Setup{}
	}
	return s.Setup
}

// HasSetup reports whether the service has any option of its Setup, itself or from the defaults.
func (s *Spec) HasSetup() bool { return s.Setup != &noSetup }

func setupOptions() Table {
	return Table{
		option("umask", keyword.Mode,
			"Sets its umask, such as `022`. The default is 077.",
			applyUmask).confining(),
		option("directory", "PATH",
			"Runs it in this folder instead of `/`. `~` is its user's home. `-PATH` may be absent.",
			applyDirectory),
		option("env_file", "PATH",
			"Reads variables at each start from a file such as `/etc/default/ssh`. They replace those of `setenv`. "+
				"`-PATH` may be absent.",
			applyEnvFile),
		onOff("expand_env",
			"Fills in variables in its commands. `$NAME` as a whole word is split into words, and `${NAME}` is not. "+
				"In rc, write each `$` twice.",
			func(s *Setup) *bool { return &s.ExpandEnv }),
		option("runtime_dir", "NAME [MODE]",
			"Makes `/run/NAME` for its user, and removes it when the service ends. The default mode is 0755.",
			applyRuntimeDir),
		onOff("user_groups",
			"Runs it in its user's primary and supplementary groups, unless it has a `group` option.",
			func(s *Setup) *bool { return &s.UserGroups }).confining(),
		onOff("user_env",
			"Sets `HOME`, `USER`, `LOGNAME` and `SHELL` for its user.",
			func(s *Setup) *bool { return &s.UserEnv }),
		onOff("search_path",
			"Looks for a program without a `/` in its `PATH`, which is then Debian's unless something sets it.",
			func(s *Setup) *bool { return &s.SearchPath }),
		onOff("inherit_env",
			"In a container, gives it the environment of PID 1.",
			func(s *Setup) *bool { return &s.InheritEnv }),
		onOff("inherit_terminal",
			"In a container, makes `console` use the terminal or the standard streams of PID 1.",
			func(s *Setup) *bool { return &s.InheritTerminal }),
		onOff("reset_terminal",
			"Gives a `console` service or a getty `TERM` and a sane line, and hangs up a session that was left on it.",
			func(s *Setup) *bool { return &s.ResetTerminal }),
	}
}

func confinementOptions() Table {
	return Table{
		onOff("no_new_privileges",
			"Keeps it from gaining rights through setuid programs or file capabilities.",
			func(s *Setup) *bool { return &s.NoNewPrivileges }).confining(),
		onOff("private_tmp",
			"Gives it an empty `/tmp` and `/var/tmp` of its own, in memory.",
			func(s *Setup) *bool { return &s.Confinement.PrivateTmp }).confining(),
		onOff("private_devices",
			"Gives it a `/dev` with `null`, `zero`, `random` and pseudo-terminals, but no hardware.",
			func(s *Setup) *bool { return &s.Confinement.PrivateDevices }).confining(),
		pathRules("read_only", system.PathReadOnly,
			"Makes these paths read-only for it, with all mounts below them. `-PATH` may be absent."),
		pathRules("writable", system.PathWritable,
			"Leaves these paths as they are, inside a read-only, hidden or private folder. `-PATH` may be absent."),
		pathRules("hidden", system.PathHidden,
			"Keeps it from reading or writing these files and folders. `-PATH` may be absent."),
	}
}

// onOff is an option that a service can switch off again, if the defaults have it.
func onOff(name, doc string, field func(*Setup) *bool) Option {
	o := plain(name, "[on|off]", doc, func(s *Spec, args []string) {
		*field(s.setup()) = len(args) == 0 || args[0] == "on"
	})
	o.Switch = true
	return o
}

func pathRules(name string, access system.Access, doc string) Option {
	return option(name, "PATH...", doc, func(s *Spec, args []string) error {
		for _, word := range args {
			file, err := parseOptionalPath(word)
			if err != nil {
				return err
			}
			if file.Path == "/" && access == system.PathHidden {
				return fmt.Errorf("%q would hide its own program; name the folders to hide", word)
			}
			view := &s.setup().Confinement
			view.Rules = append(view.Rules, system.PathRule{OptionalPath: file, Access: access})
		}
		// The order of the three options has no meaning, so it must not make two services differ.
		sorting.Stable(s.Confinement.Rules, func(a, b system.PathRule) int { return int(a.Access - b.Access) })
		return nil
	}).confining()
}

func parseOptionalPath(word string) (system.OptionalPath, error) {
	file, optional := strings.CutPrefix(word, "-")
	if !path.IsAbs(file) || strings.Contains(file, "\x00") {
		return system.OptionalPath{}, fmt.Errorf("%q is not an absolute path; write /PATH, "+
			"or -/PATH if it may be absent", word)
	}
	return system.OptionalPath{Path: path.Clean(file), Optional: optional}, nil
}

func applyUmask(s *Spec, args []string) error {
	mask, _ := rc.ParseMode(args[0]) // checked by the usage
	if mask > 0o777 {
		return fmt.Errorf("%q is not a umask; use 000 to 777, such as 022", args[0])
	}
	s.setup().Umask = &mask
	return nil
}

func applyDirectory(s *Spec, args []string) error {
	if word, optional := strings.CutPrefix(args[0], "-"); word == HomeDirectory {
		s.setup().Directory = system.OptionalPath{Path: HomeDirectory, Optional: optional}
		return nil
	}
	dir, err := parseOptionalPath(args[0])
	if err == nil {
		s.setup().Directory = dir
	}
	return err
}

func applyEnvFile(s *Spec, args []string) error {
	file, err := parseOptionalPath(args[0])
	if err == nil {
		setup := s.setup()
		setup.EnvFiles = append(setup.EnvFiles, file)
	}
	return err
}

func applyRuntimeDir(s *Spec, args []string) error {
	name := strings.TrimSuffix(args[0], "/")
	if !fs.ValidPath(name) || name == "." || strings.ContainsAny(name, ":\x00") {
		return fmt.Errorf("%q is not a name inside /run; for /run/sshd write runtime_dir sshd", args[0])
	}
	dir := RuntimeDir{Path: "/run/" + name, Mode: 0o755}
	if len(args) > 1 {
		dir.Mode, _ = rc.ParseMode(args[1]) // checked by the usage
	}
	setup := s.setup()
	setup.RuntimeDirs = slices.DeleteFunc(setup.RuntimeDirs, func(d RuntimeDir) bool { return d.Path == dir.Path })
	setup.RuntimeDirs = append(setup.RuntimeDirs, dir)
	return nil
}
