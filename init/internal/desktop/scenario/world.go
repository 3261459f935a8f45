package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
	"github.com/moonrise-init/moonrise/luart"
)

// world is how the scenario has set things up. It outlasts a reboot.
type world struct {
	// hardware puts back the devices, and what was supplied below /dev, /proc and /sys.
	hardware []func()
	rules    []*rule
	faults   []*fault
	servers  []server
}

func (c call) path(i int) string {
	file := c.text(i)
	if !path.IsAbs(file) {
		c.wrong(argument(i), "a path on the device, from /", c.arg(i))
	}
	return file
}

// act does something to the machine, records it as an event, and lets the machine react.
func (s *session) act(c call, text string, do func()) error {
	if *c.err != nil {
		return nil
	}
	if _, down := s.r.Engine.Ended(); down {
		return errors.New("the machine is down; reboot() starts it again")
	}
	s.r.Engine.Report.Because(s.note(c.pos, text), do)
	return s.react()
}

// arrange is act for what can be done to a machine that is off.
func (s *session) arrange(c call, text string, do func()) error {
	if s.started {
		if _, down := s.r.Engine.Ended(); !down {
			return s.act(c, text, do)
		}
	}
	s.once(do)
	return nil
}

func (s *session) supply(c call) error {
	file, text := c.path(0), ""
	if len(c.args) > 1 {
		text = c.text(1)
	}
	return s.alter(c, "supply", file, func() {
		if strings.HasSuffix(file, "/") {
			s.r.Sys.SupplyDir(file)
		} else {
			s.r.Sys.Supply(file, []byte(text))
		}
	})
}

func (s *session) remove(c call) error {
	file := c.path(0)
	return s.alter(c, "remove", file, func() { s.r.Sys.Withdraw(file) })
}

func (s *session) alter(c call, verb, file string, do func()) error {
	if top, _, _ := strings.Cut(strings.TrimPrefix(file, "/"), "/"); top == "dev" || top == "proc" || top == "sys" {
		s.hardware = append(s.hardware, do)
	}
	return s.arrange(c, verb+" "+file, do)
}

// command makes a verb that runs an rc command, or a script's builtin, from outside the queue.
func command(name ...string) func(*session, call) error {
	return func(s *session, c call) error {
		line := keyword.Line{Pos: c.pos, Words: slices.Concat(name, c.texts()), Literal: true}
		e := s.r.Engine
		var failed error
		err := s.act(c, report.Words(line.Words), func() {
			// Posted, since the machine may be in the middle of calling the scenario.
			e.Loop.Post(func() { e.Loop.Go(func(t *loop.Task) { failed = e.Run(t, line) }) })
		})
		if err == nil {
			err = failed
		}
		return err
	}
}

// restart is an operator's, which unlike the rc command never waits out the restart period.
func (s *session) restart(c call) error {
	service, failed := s.r.Engine.Services.Find(c.text(0))
	if failed != nil {
		return failed
	}
	err := s.act(c, "restart "+c.text(0), func() { s.r.Engine.Loop.Post(func() { failed = service.Restart(true) }) })
	return cmp.Or(err, failed)
}

func (s *session) reload(c call) error {
	e := s.r.Engine
	c.answer(luart.Bool(true))
	return s.act(c, "reload", func() {
		e.Loop.Post(func() {
			e.Loop.Go(func(t *loop.Task) {
				if changes, err := e.Reload(t); err != nil {
					c.answer(nil, luart.String(strings.Join(append([]string{err.Error()}, changes.Errors...), "\n")))
				}
			})
		})
	})
}

func (s *session) uevent(c call) error {
	var fields []string
	for _, f := range c.fields("its argument", c.arg(0)) {
		fields = append(fields, f.name+"="+c.asText(f.name, f.value))
	}
	plug := func() { s.r.Sys.Uevent(fields...) }
	s.hardware = append(s.hardware, plug)
	return s.arrange(c, "uevent "+report.Words(fields), plug)
}

// keys makes a verb that works a keyboard, which is plugged in at its first use.
func keys(verb string, down bool) func(*session, call) error {
	const device = "input/event31"
	return func(s *session, c call) error {
		if _, err := s.r.Sys.Stat("/dev/" + device); err != nil {
			plug := func() { s.r.Sys.Uevent("SUBSYSTEM=input", "DEVNAME="+device) }
			if err := s.act(c, "a keyboard is plugged in", plug); err != nil {
				return err
			}
		}
		codes := make([]uint16, max(len(c.args), 1))
		for i := range codes {
			codes[i] = uint16(c.asInteger(argument(i), c.arg(i), 0x2ff))
		}
		return s.act(c, fmt.Sprint(verb, " ", codes), func() {
			for _, code := range codes {
				s.r.Sys.Press("/dev/"+device, system.Key{Code: code, Down: down})
			}
		})
	}
}

// process finds the running process of a service, or of a program.
func (s *session) process(name string) (*sim.Process, error) {
	for _, p := range s.r.Sys.Running() {
		if describes(name, p) {
			return p, nil
		}
	}
	service, err := s.r.Engine.Services.Find(name)
	if err != nil {
		return nil, err
	}
	status := service.Status()
	return nil, &Failure{Message: fmt.Sprintf("%s has no process: it is %s; %s", name, status.State, status.Reason)}
}

func (s *session) crash(c call) error {
	name, exit := c.text(0), system.Exit{Code: 1}
	switch how := c.arg(1).(type) {
	case nil:
	case luart.String:
		exit = system.Exit{Signal: 31}
		for exit.Signal > 0 && exit.Signal.String() != string(how) {
			exit.Signal--
		}
		if exit.Signal == 0 {
			c.wrong(argument(1), `an exit code or a signal such as "SIGSEGV"`, how)
		}
	default:
		exit.Code = c.asInteger(argument(1), how, 255)
	}
	p, err := s.process(name)
	if err != nil {
		return err
	}
	return s.act(c, name+" "+exit.String(), func() { p.End(exit) })
}

func (s *session) ready(c call) error {
	p, err := s.process(c.text(0))
	if err != nil {
		return err
	}
	if p.Script.Ready == nil {
		return errors.New(c.text(0) + " has no ready option, so it was ready when it started")
	}
	return s.act(c, c.text(0)+" signals readiness", func() { s.r.Engine.Loop.Post(p.Script.Ready) })
}

// healthCall stands for a health check among the calls of the system interface.
const healthCall = "Health"

// failable maps what a scenario can fail to the calls that do it.
func failable() []keyword.Field {
	return []keyword.Field{
		{Name: "health", Value: healthCall}, {Name: "connect", Value: "DialResult"},
		{Name: "mount", Value: "Mount"}, {Name: "umount", Value: "Unmount"},
		{Name: "read", Value: "ReadFile"}, {Name: "write", Value: "WriteFile AppendFile ReplaceFile"},
		{Name: "mkdir", Value: "Mkdir"}, {Name: "symlink", Value: "Symlink"}, {Name: "rm", Value: "Remove Rmdir"},
		{Name: "chmod", Value: "Chmod"}, {Name: "chown", Value: "Chown"},
		{Name: "insmod", Value: "LoadModule"}, {Name: "ifup", Value: "InterfaceUp"},
	}
}

// fault makes calls fail.
type fault struct {
	calls   []string
	subject string
	err     error
	times   int // that are left; negative for no end
}

func (c call) fault() *fault {
	what := c.text(0)
	f := &fault{subject: "*", err: syscall.EIO, times: -1}
	if len(c.args) > 1 {
		f.subject = c.text(1)
	}
	var known []string
	for _, k := range failable() {
		known = append(known, k.Name)
		if k.Name == what {
			f.calls = strings.Fields(k.Value)
		}
	}
	if f.calls == nil {
		c.wrong(argument(0), "one of "+strings.Join(known, ", ")+" (a program fails through program())", c.arg(0))
	}
	return f
}

func (s *session) addFault(c call) error {
	f := c.fault()
	if len(c.args) > 2 {
		for _, option := range c.fields(argument(2), c.arg(2), "error", "times") {
			if option.name == "times" {
				f.times = c.asInteger(option.name, option.value, 1e9)
				continue
			}
			names := strings.Fields("EIO ENOENT ENOSPC EROFS EACCES EPERM EBUSY ENODEV EINVAL ECONNREFUSED")
			i, err := keyword.Choose(c.asText(option.name, option.value), names...)
			if err != nil {
				return err
			}
			f.err = [...]error{
				syscall.EIO, syscall.ENOENT, syscall.ENOSPC, syscall.EROFS, syscall.EACCES,
				syscall.EPERM, syscall.EBUSY, syscall.ENODEV, syscall.EINVAL, syscall.ECONNREFUSED,
			}[i]
		}
	}
	s.faults = append(s.faults, f)
	return nil
}

func (s *session) removeFault(c call) error {
	mended := c.fault()
	s.faults = slices.DeleteFunc(s.faults, func(f *fault) bool {
		return slices.Equal(f.calls, mended.calls) && matchesWhole(mended.subject, f.subject)
	})
	return nil
}

// fault is the simulation's Fault.
func (s *session) fault(call, subject string) error {
	if call == "FindProgram" && s.absent(subject) {
		return syscall.ENOENT
	}
	for _, f := range slices.Backward(s.faults) {
		if f.times != 0 && slices.Contains(f.calls, call) && matchesWhole(f.subject, subject) {
			f.times--
			return f.err
		}
	}
	return nil
}
