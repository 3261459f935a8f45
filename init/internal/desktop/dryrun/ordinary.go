package dryrun

import (
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// This file finds what Android's defaults would break on a root of ordinary Linux programs.

const linuxProfile = profile.Prefix + profile.Linux

// IsOrdinaryLinux reports whether the root is plainly not Android's. A root that boots from an
// inittab does not count, because its lines run as they did under the old init.
func IsOrdinaryLinux(e *engine.Engine) bool {
	has := func(file string) bool {
		_, err := e.Sys.Stat(file)
		return err == nil
	}
	fromInittab := func(s *unit.Spec) bool { return s.Inittab != "" }
	if e.Config.Inittab.IsEntry || slices.ContainsFunc(e.Config.Services, fromInittab) {
		return false
	}
	android := []string{"/system/bin", "/system/build.prop", "/system/etc/init", "/vendor/build.prop"}
	linux := []string{"/etc/os-release", "/usr/lib/os-release", "/etc/debian_version", "/etc/shadow", "/etc/login.defs"}
	if slices.ContainsFunc(android, has) {
		return false
	}
	return slices.ContainsFunc(linux, has) || (has("/etc/passwd") && has("/usr/sbin"))
}

// UnsuitableDefaults returns the warnings for an ordinary Linux root, and nothing for any other.
func UnsuitableDefaults(e *engine.Engine) (found []source.Diagnostic) {
	if !IsOrdinaryLinux(e) {
		return nil
	}
	cfg := e.Config
	// Someone who has written defaults has made a choice.
	if len(cfg.Services) > 0 && !cfg.Profiles.Has(profile.Linux) && len(cfg.Services[0].Defaults) == 0 {
		found = append(found, source.Warningf(source.Pos{File: cfg.Services[0].Pos().File},
			"this is an ordinary Linux root, but it gets Android's defaults: nothing prepares /run, the loopback or "+
				"/etc/fstab, and services have umask 077, the group root and no HOME; add `import %s`", linuxProfile))
	}
	checkProgram := func(pos source.Pos, name string) {
		if err := CheckBareProgram(e, name); err != nil {
			found = append(found, source.Warningf(pos, "%v", err))
		}
	}
	for _, s := range cfg.Services {
		if !s.SearchPath && s.Directory.Path == "" {
			for _, name := range Programs(s) {
				checkProgram(s.Pos(), name)
			}
		}
		if endsSessions(s) {
			found = append(found, source.Warningf(s.Pos(),
				"a stop or restart of service %s can end every SSH session, also the one that asked for it; "+
					"add `kill_mode main`", s.Name))
		}
		if isKilledAtOnce(s) {
			found = append(found, source.Warningf(s.Pos(),
				"service %s has no stop_timeout, so a stop kills it with SIGKILL and it cannot save its data; "+
					"add `stop_timeout 10`, or `import %s`", s.Name, linuxProfile))
		}
	}
	if cfg.DefaultSetup().SearchPath {
		return found
	}
	for _, a := range cfg.Actions {
		for _, line := range a.Lines {
			if len(line.Words) == 0 || (line.Words[0] != "exec" && line.Words[0] != "exec_background") {
				continue
			}
			if job, err := builtin.ParseExec(line.Words[1:]); err == nil {
				checkProgram(line.Pos, job.Argv[0])
			}
		}
	}
	return found
}

// Programs lists what a service must be able to run: its own program, and those of options such as before_start.
func Programs(s *unit.Spec) (names []string) {
	if len(s.Command.Words) > 0 {
		names = append(names, s.Command.Words[0])
	}
	for _, helper := range slices.Concat(s.BeforeStart, s.AfterStop, s.StopCommands, s.ReloadCommands) {
		if !helper.MayFail {
			names = append(names, helper.Argv[0])
		}
	}
	return names
}

// CheckBareProgram says why a name without a slash will not start where PATH is not searched.
// It returns nil for any other name.
func CheckBareProgram(e *engine.Engine, name string) error {
	isFile := func(file string) bool {
		info, err := e.Sys.Stat(file)
		return err == nil && !info.Is(system.TypeDir)
	}
	if name == "" || strings.ContainsAny(name, "/$") || isFile("/"+name) {
		return nil
	}
	fix := "give its whole path"
	for dir := range strings.SplitSeq(service.LinuxPath, ":") {
		if file := path.Join(dir, name); isFile(file) {
			fix = "write " + file
			break
		}
	}
	return fmt.Errorf("the program %s will not start, because PATH is not searched; %s, or add `import %s`",
		name, fix, linuxProfile)
}

// isKilledAtOnce reports whether a daemon gets SIGKILL without anyone having asked for that.
func isKilledAtOnce(s *unit.Spec) bool {
	chosen := slices.ContainsFunc(slices.Concat(s.Defaults, s.Options), func(l keyword.Line) bool {
		return l.Words[0] == "stop_timeout"
	})
	return s.StopTimeout == 0 && !chosen && !s.Oneshot && s.StopSignal == 0 && len(s.StopCommands) == 0
}

// endsSessions reports whether an SSH server is stopped with its children, without anyone having asked for that.
func endsSessions(s *unit.Spec) bool {
	words := s.Command.Words
	if len(words) == 0 || s.KillMode == unit.KillMain || s.Oneshot {
		return false
	}
	program := path.Base(words[0])
	isServer := (program == "sshd" || program == "dropbear") && !slices.Contains(words, "-i")
	chosen := slices.ContainsFunc(s.Options, func(l keyword.Line) bool { return l.Words[0] == "kill_mode" })
	return isServer && !chosen
}

func (r *DryRun) warnOfDefaults() {
	if r.Engine.Config == nil {
		return
	}
	r.Engine.Report.Because(0, func() {
		for _, d := range UnsuitableDefaults(r.Engine) {
			r.Engine.Report.Emit(report.Event{
				Kind: report.Diagnostic, Level: report.Warning, Pos: d.Pos, Message: d.Message,
			})
		}
	})
}
