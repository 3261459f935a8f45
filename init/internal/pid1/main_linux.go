package pid1

import (
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/machine/selinux"
	"github.com/moonrise-init/moonrise/init/internal/observe/initlog"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/entry"
	"github.com/moonrise-init/moonrise/init/internal/system/linux"
)

// process is init, outside the engine.
type process struct {
	sys     *linux.System
	log     *initlog.Logger
	streams streams
	// mounts are those that the first stage has made.
	mounts []builtin.FirstMount
	// faulted is set if init was started only to deal with a fault.
	faulted bool
}

// Main boots. Words are init's arguments. It returns an error unless the process
// is PID 1, and an exit code only in a container.
func Main(words []string) (int, error) {
	sys, err := linux.New()
	if err != nil {
		return 0, err
	}
	p := &process{sys: sys, log: initlog.New()}
	p.faulted = len(words) == 1 && strings.HasPrefix(words[0], faultWord)
	if !sys.Container() && !p.faulted {
		installCrashHandler()
	}
	power, failed := p.boot(words)
	return p.end(power, failed), nil
}

func (p *process) logf(level report.Level, format string, args ...any) {
	p.log.Event(report.Event{Kind: report.Log, Level: level, Time: p.sys.Now(), Message: fmt.Sprintf(format, args...)})
}

// boot runs the engine until it ends, or until a fault that it cannot handle.
func (p *process) boot(words []string) (power system.Power, failed bool) {
	defer func() {
		if fault := recover(); fault != nil {
			p.logf(report.Error, "%s", debug.Stack())
			p.restartForFault(fmt.Sprintf("init cannot go on: %.1000v", fault))
			power, failed = system.Power{Reboot: true}, true
		}
	}()
	options, err := p.setUp(words)
	if err != nil {
		// Booting afresh would start every service a second time.
		p.restartForFault(err.Error())
		return system.Power{Reboot: true}, true
	}

	e := engine.New(options)
	e.Start()
	power, ended := e.Ended()
	for !ended {
		e.Loop.Turn(system.Forever)
		power, ended = e.Ended()
	}
	if next := e.Handover(); next != nil {
		err := p.switchRoot(*next)
		p.restartForFault(err.Error())
		return system.Power{Reboot: true}, true
	}
	return power, e.Failed() && p.sys.Container()
}

// setUp does what comes before the engine, and says what kind of boot this is. It fails
// only if the state of a re-exec cannot be read.
func (p *process) setUp(words []string) (options engine.Options, err error) {
	options = engine.Options{Sys: p.sys, Log: p.log, Words: words, Name: os.Args[0]}
	if p.sys.Container() {
		options.Forward = p.streams.forward
	}
	stateFD, resuming := resumeFD(words)
	var problems []error
	if !resuming {
		problems = p.prepare()
	}
	if !p.sys.Container() {
		options.FirstMounts = p.mounts
	}
	p.openLog()
	for _, problem := range problems {
		p.logf(report.Warning, "%v", problem)
	}
	p.closeInheritedOnExec()
	options.Program, _ = os.Executable() // it needs /proc
	if options.Program == "" {
		options.Program = os.Args[0]
	}

	switch {
	case resuming:
		options.Resume, err = readState(stateFD)
	case p.faulted:
		why := strings.TrimPrefix(words[0], faultWord)
		options.Fault = &engine.Fault{Why: why, Power: system.Power{Reboot: true}}
	case !p.sys.Container() && !slices.Contains(words, engine.SecondStageWord):
		p.rebootOnPanic()
		if plan := selinux.Find(p.sys); plan.File == "" {
			options.LoadPolicy = func() error { return p.loadPolicy(selinux.Find(p.sys), options.Program, words) }
		} else if err := p.loadPolicy(plan, options.Program, words); err != nil {
			options.Fault = engine.PolicyFault(err)
		}
	}
	return options, err
}

func resumeFD(words []string) (int, bool) {
	if len(words) != 1 {
		return 0, false
	}
	number, given := strings.CutPrefix(words[0], engine.ResumeWord)
	fd, err := strconv.Atoi(number)
	return fd, given && err == nil
}

func readState(fd int) (*engine.State, error) {
	file := os.NewFile(uintptr(fd), "state")
	defer file.Close()
	data, err := io.ReadAll(file)
	if err != nil {
		return nil, fmt.Errorf("cannot read the state: %w", err)
	}
	return engine.DecodeState(data)
}

// end carries out the power command, or in a container gives the exit code.
func (p *process) end(power system.Power, failed bool) int {
	p.log.Flush(2 * time.Second)
	if p.sys.Container() {
		if failed {
			return 1
		}
		return 0
	}
	if failed { // no shutdown has run
		go p.sys.Sync()
		time.Sleep(2 * time.Second)
	}
	for {
		err := p.sys.Reboot(power)
		p.logf(report.Error, "cannot %s: %v", power, err)
		time.Sleep(time.Minute)
	}
}

// Decline is for a program that is not going to be init, such as `moonrise watchprops`
// as the first process of a container. It lets signals end the program as usual.
func Decline() { entry.Finish() }

// Container reports whether the process is PID 1 of a namespace, and not of the machine.
func Container() bool { return linux.InContainer() }
