package service

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/inittab"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// AskFirstCommand is the subcommand that waits for Enter, and then executes a program.
	// It takes the program's path, and then its whole argv.
	AskFirstCommand = "ask-first"

	// InittabPath is the PATH of the lines of an inittab.
	InittabPath = "/sbin:/usr/sbin:/bin:/usr/bin"
	// maxPlainScript is the largest file that is looked at, to see whether it is a script without #!.
	maxPlainScript = 64 << 10
)

// InittabEnvironment returns the environment that an init of that form gives to its children.
func (sup *Supervisor) InittabEnvironment(form inittab.Form) []string {
	b := processBuilder{sup: sup}
	b.addInittabEnvironment(form)
	return b.Env
}

// addInittabEnvironment starts from what the kernel gave to init.
func (b *processBuilder) addInittabEnvironment(form inittab.Form) {
	b.inheritEnvironment()
	b.setenv("PATH", InittabPath)
	b.setenv("SHELL", inittab.Shell)
	if form == inittab.Sysvinit {
		b.setenvIfUnset("CONSOLE", system.Console)
		// With this, sysvinit's halt and reboot take the runlevel from RUNLEVEL.
		b.setenv("INIT_VERSION", "moonrise")
		return
	}
	b.setenv("HOME", "/")
	b.setenv("USER", "root")
	if term := b.getenv("TERM"); term == "" || term == "linux" {
		b.setenv("TERM", b.sup.consoleType())
	}
}

// consoleType is BusyBox's TERM for the console. It is remembered, because /sys is
// not mounted while the first lines of an inittab run.
func (sup *Supervisor) consoleType() string {
	if sup.ConsoleType == "" {
		sup.ConsoleType = "vt102"
		if !sup.Sys.Container() && terminalType(sup.Sys, system.Console) == "linux" {
			sup.ConsoleType = "linux"
		}
	}
	return sup.ConsoleType
}

// NoteConsole looks at the console, for the lines of an inittab that run without /sys.
func (sup *Supervisor) NoteConsole() { sup.consoleType() }

// InittabProgram returns the path and the argv with which the command of an inittab is executed.
func InittabProgram(sys System, argv []string) (program string, args []string, err error) {
	return inittabProgram(sys, argv, InittabPath)
}

func inittabProgram(sys System, argv []string, folders string) (program string, args []string, err error) {
	program = strings.TrimPrefix(argv[0], "-")
	if strings.Contains(program, "/") {
		err = findProgram(sys, program)
	} else {
		program, err = searchProgram(sys, program, folders)
	}
	if err == nil && isPlainScript(sys, program) {
		return inittab.Shell, slices.Concat([]string{inittab.Shell, program}, argv[1:]), nil
	}
	return program, argv, err
}

// isPlainScript reports whether a program is text without a #! line. Like execvp, init gives that to the shell.
func isPlainScript(sys System, program string) bool {
	isScript, _ := system.GetNow(sys, func() (bool, error) { // on any error, the exec says what is wrong
		info, err := sys.Stat(program)
		if err != nil || !info.Is(system.TypeRegular) || info.Mode&0o111 == 0 || info.Size > maxPlainScript {
			return false, err
		}
		data, err := sys.ReadFile(program, maxPlainScript)
		return err == nil && !bytes.HasPrefix(data, []byte("#!")) && bytes.IndexByte(data, 0) < 0, err
	})
	return isScript
}

// addInittabCommand is addCommand for a line of an inittab, whose program sees its name as it is written.
func (b *processBuilder) addInittabCommand(argv []string) error {
	program, args, err := inittabProgram(b.sup.Sys, argv, b.getenv("PATH"))
	b.Argv = append([]string{program}, args[1:]...)
	b.Argv0 = args[0]
	return err
}

// addInittabTerminal gives a line its terminal. A leading dash also makes that the controlling one.
func (b *processBuilder) addInittabTerminal() {
	spec := b.service.spec
	b.Terminal = cmp.Or(spec.Terminal, system.Console)
	b.InitTerminal = b.Terminal == system.Console && b.sup.Sys.Container()
	b.SaneTerminal = !b.InitTerminal
	isSingleUser := spec.Inittab == inittab.Sysvinit && strings.HasSuffix(b.Argv[0], "sulogin")
	b.NoTerminalControl = !strings.HasPrefix(b.run.Argv[0], "-") && !isSingleUser
}

// askFirst carries out ask_first. The wait is in a program, since a child that has not
// reached one would hold up a re-exec.
func (b *processBuilder) askFirst() error {
	if b.service.spec.AskFirst && b.Terminal != "" {
		name := cmp.Or(b.Argv0, b.Argv[0])
		b.Argv = slices.Concat([]string{"/proc/self/exe", AskFirstCommand, b.Argv[0], name}, b.Argv[1:])
		b.Argv0 = "moonrise"
	}
	return nil
}
