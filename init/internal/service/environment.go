package service

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/envfile"
	"github.com/moonrise-init/moonrise/compat/ids"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// LinuxPath takes the place of DefaultPath for a child with search_path.
const LinuxPath = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"

// notInherited are the variables with which init's own supervisor talks to init.
const notInherited = "NOTIFY_SOCKET LISTEN_FDS LISTEN_PID LISTEN_FDNAMES WATCHDOG_USEC WATCHDOG_PID"

// addEnvironment builds the environment. Each source replaces what those before it have set.
func (b *processBuilder) addEnvironment(req request, account ids.Account) error {
	b.Env = b.Env[:0]
	if req.setup.Inittab != "" {
		b.addInittabEnvironment(req.setup.Inittab)
	} else if req.setup.InheritEnv && b.sup.Sys.Container() {
		b.inheritEnvironment()
	}
	for _, entry := range b.sup.Env {
		if entry != "PATH="+DefaultPath {
			b.Env = unit.Override(b.Env, entry)
		} else if req.setup.SearchPath {
			b.setenvIfUnset("PATH", LinuxPath)
		} else {
			b.setenvIfUnset("PATH", DefaultPath)
		}
	}
	if req.setup.UserEnv {
		set := b.setenv
		if req.user == "" {
			set = b.setenvIfUnset // what the container or an export has set is meant for root
		}
		set("HOME", account.Home)
		set("USER", account.Name)
		set("LOGNAME", account.Name)
		set("SHELL", account.Shell)
	}
	if dirs := req.setup.RuntimeDirs; len(dirs) > 0 {
		b.setenv("RUNTIME_DIRECTORY", strings.Join(runtimePaths(dirs), ":"))
	}
	for _, entry := range req.env {
		b.Env = unit.Override(b.Env, entry)
	}
	for _, file := range req.setup.EnvFiles {
		if err := b.readEnvFile(file); err != nil {
			return err
		}
	}
	return nil
}

func (b *processBuilder) inheritEnvironment() {
	for _, entry := range b.sup.Sys.Environ() {
		name, _, valid := strings.Cut(entry, "=")
		if valid && !slices.Contains(strings.Fields(notInherited), name) {
			b.Env = append(b.Env, entry)
		}
	}
}

func lookupEnv(env []string, name string) (string, bool) {
	for _, entry := range env {
		if key, value, _ := strings.Cut(entry, "="); key == name {
			return value, true
		}
	}
	return "", false
}

func (b *processBuilder) getenv(name string) string {
	value, _ := lookupEnv(b.Env, name)
	return value
}

func (b *processBuilder) setenvIfUnset(name, value string) {
	if _, set := lookupEnv(b.Env, name); !set {
		b.Env = append(b.Env, name+"="+value)
	}
}

// envFileContent is what was read from an env_file.
type envFileContent struct {
	variables []envfile.Variable
	found     []source.Diagnostic
}

func (b *processBuilder) readEnvFile(file system.OptionalPath) error {
	sys := b.sup.Sys
	env := slices.Clone(b.Env) // the read may outlast this start
	content, err := system.GetNow(sys, func() (c envFileContent, err error) {
		// The open of a FIFO or a device might never return.
		if info, err := sys.Stat(file.Path); err == nil && !info.Is(system.TypeRegular) {
			return c, errors.New("it is not a regular file")
		}
		data, err := sys.ReadFile(file.Path, envfile.MaxSize)
		lookup := func(name string) (string, bool) { return lookupEnv(env, name) }
		c.variables, c.found = envfile.Parse(file.Path, data, lookup)
		return c, err
	})
	switch {
	case system.Missing(err) && file.Optional:
		return nil
	case system.Missing(err):
		return fmt.Errorf("its env_file %s does not exist; if it may be absent, write -%[1]s", file.Path)
	case errors.Is(err, system.ErrTooLarge):
		return fmt.Errorf("its env_file %s is larger than the limit of %d KiB", file.Path, envfile.MaxSize>>10)
	case err != nil:
		return fmt.Errorf("cannot read its env_file %s: %w", file.Path, err)
	}
	for _, d := range content.found {
		if d.Severity == source.Error {
			return fmt.Errorf("cannot read its env_file: %s: %s", d.Pos, d.Message)
		}
		if b.service != nil { // not again for each health check
			b.sup.Report.Diagnose(d)
		}
	}
	for _, v := range content.variables {
		b.setenv(v.Name, v.Value)
	}
	return nil
}

// addCommand fills in the command's variables, and finds its program. It needs the environment and the directory.
func (b *processBuilder) addCommand(req request) (err error) {
	if req.setup.Inittab != "" {
		return b.addInittabCommand(req.argv)
	}
	program := req.argv[0]
	args := req.argv[1:]
	if req.setup.ExpandEnv {
		args, err = envfile.Expand(args, b.getenv)
		if err != nil {
			return err
		}
	}
	switch {
	case req.setup.SearchPath && !strings.Contains(program, "/"):
		program, err = searchProgram(b.sup.Sys, program, b.getenv("PATH"))
	case b.Directory.Path != "" && !path.IsAbs(program):
		program = path.Join(b.Directory.Path, program)
		err = findProgram(b.sup.Sys, program)
	default:
		err = findProgram(b.sup.Sys, program)
	}
	b.Argv = req.argv
	if req.setup.ExpandEnv || program != req.argv[0] {
		b.Argv = append([]string{program}, args...)
	}
	return err
}

// searchProgram returns the first program of that name in the absolute folders of a PATH.
func searchProgram(sys System, name, folders string) (string, error) {
	return system.GetNow(sys, func() (string, error) {
		fallback := ""
		for dir := range strings.SplitSeq(folders, ":") {
			file := path.Join(dir, name)
			if !path.IsAbs(dir) || sys.FindProgram(file) != nil {
				continue
			}
			info, err := sys.Stat(file)
			if err != nil {
				// A dry run takes every program to exist, and Stat refuses some users' links.
				fallback = cmp.Or(fallback, file)
			} else if info.Is(system.TypeRegular) && info.Mode&0o111 != 0 {
				return file, nil
			}
		}
		if fallback == "" {
			return "", fmt.Errorf("%w %s in %s", errNoProgram, name, folders)
		}
		return fallback, nil
	})
}
