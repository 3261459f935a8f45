package engine_test

import (
	"encoding/json"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

// TestScripts runs testdata/*.txtar. The files of a script are the root of a
// simulated machine, which these commands drive, each until init comes to rest:
//
//	boot [-container] [WORD...]   boot, with words for the kernel command line
//	advance SECONDS               let virtual time pass
//	program NAME HOW...           how a service, or a program that init runs, behaves from now on:
//	                              normal, stubborn, silent, unlaunchable, ready=S|never, exit=CODE, after=S|never, say=TEXT
//	crash NAME [CODE]             a service's process exits (1)
//	signal NUMBER                 init gets a signal
//	fault CALL SUBJECT ERRNO      a call of the system boundary fails, if its subject starts with SUBJECT; 0 mends it
//	supply PATH [FILE]            a file appears, or changes
//	remove PATH                   a file goes
//	[!] ctl [-uid N] OP [WORD...] a request on the control socket; prints the answer, and lets time pass until it comes
//
// These assert:
//
//	prop NAME VALUE
//	state NAME STATE
//
// And these print, for stdout and cmp:
//
//	events [KIND...]              what happened since the last call: time, kind, text
//	show PATH                     a file's mode, owner and content
//	process NAME                  how a running service was started
//	effects                       the calls that changed the machine
//
// Run with MOONRISE_UPDATE=1 to rewrite the files that cmp compares with.
func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir:           "testdata",
		UpdateScripts: os.Getenv("MOONRISE_UPDATE") != "",
		Setup: func(env *testscript.Env) error {
			s := &script{machine: newMachine(os.DirFS(env.WorkDir)), programs: map[string][]string{}, failing: map[[2]string]syscall.Errno{}}
			s.sys.OnSpawn, s.sys.Fault = s.behave, s.fail
			env.Values[scriptKey{}] = s
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"boot": step((*script).boot), "advance": step((*script).wait), "program": step((*script).program),
			"crash": step((*script).crash), "signal": step((*script).signal), "fault": step((*script).fault),
			"supply": step((*script).supply), "ctl": step((*script).ctl), "prop": step((*script).prop),
			"state": step((*script).state), "events": step((*script).print), "show": step((*script).show),
			"remove": step((*script).remove), "process": step((*script).process), "effects": step((*script).effects),
		},
	})
}

type scriptKey struct{}

type script struct {
	*machine
	ts       *testscript.TestScript
	programs map[string][]string
	failing  map[[2]string]syscall.Errno
	printed  int
}

// step makes a command of a method, whose error is the command's failure.
func step(run func(*script, []string) error) func(*testscript.TestScript, bool, []string) {
	return func(ts *testscript.TestScript, negated bool, args []string) {
		s, _ := ts.Value(scriptKey{}).(*script)
		s.ts = ts
		err := run(s, args)
		if s.engine != nil {
			ts.Check(s.advance(0))
		}
		if len(s.faults) > 0 {
			ts.Fatalf("%s", s.faults[0])
		}
		if (err != nil) != negated {
			for _, e := range s.events[max(len(s.events)-40, 0):] {
				ts.Logf("%v %s", e.Time, e.Text())
			}
			ts.Fatalf("wanted failure: %v; got: %v", negated, err)
		}
	}
}

func (s *script) printf(format string, args ...any) {
	_, _ = fmt.Fprintf(s.ts.Stdout(), format, args...)
}

func (s *script) seconds(word string) time.Duration {
	if word == "never" {
		return system.Forever
	}
	d, err := keyword.ParseSeconds(word)
	s.ts.Check(err)
	return d
}

func (s *script) number(word string) int {
	n, err := strconv.Atoi(word)
	s.ts.Check(err)
	return n
}

func (s *script) boot(args []string) error {
	s.sys.InContainer = slices.Contains(args, "-container")
	s.sys.Supply("/proc/cmdline", []byte(strings.Join(args, " ")))
	s.start(engine.Options{})
	return nil
}

func (s *script) wait(args []string) error { return s.advance(s.seconds(args[0])) }

func (s *script) program(args []string) error {
	s.programs[args[0]] = args[1:]
	return nil
}

func (s *script) behave(p *sim.Process) {
	for _, how := range slices.Concat(s.programs[p.Name], s.programs[p.Argv[0]]) {
		switch key, value, _ := strings.Cut(how, "="); key {
		case "normal":
		case "stubborn":
			p.Stubborn = true
		case "silent":
			p.Silent = true
		case "unlaunchable":
			p.LaunchError = syscall.EPERM
		case "ready":
			p.ReadyAfter = s.seconds(value)
		case "exit":
			p.Code = s.number(value)
			if p.ExitAfter == system.Forever {
				p.ExitAfter = 0
			}
		case "after":
			p.ExitAfter = s.seconds(value)
		case "say":
			p.Output += value + "\n"
		default:
			panic("unknown behaviour " + how)
		}
	}
}

func (s *script) running(name string) (*sim.Process, error) {
	for _, p := range s.sys.Running() {
		if p.Name == name || p.Argv[0] == name {
			return p, nil
		}
	}
	return nil, fmt.Errorf("%s has no process", name)
}

func (s *script) crash(args []string) error {
	p, err := s.running(args[0])
	if err == nil {
		p.End(system.Exit{Code: s.number(append(args, "1")[1])})
	}
	return err
}

func (s *script) signal(args []string) error {
	s.sys.Signal(system.Signal(s.number(args[0])))
	return nil
}

func (s *script) fault(args []string) error {
	s.failing[[2]string{args[0], args[1]}] = syscall.Errno(s.number(args[2]))
	return nil
}

func (s *script) fail(call, subject string) error {
	for key, errno := range s.failing {
		if errno != 0 && key[0] == call && strings.HasPrefix(subject, key[1]) {
			return errno
		}
	}
	return nil
}

func (s *script) supply(args []string) error {
	text := ""
	if len(args) > 1 {
		text = s.ts.ReadFile(args[1])
	}
	s.sys.Supply(args[0], []byte(text))
	return nil
}

func (s *script) remove(args []string) error { return s.sys.Remove(args[0]) }

func (s *script) ctl(args []string) error {
	uid := 0
	if args[0] == "-uid" {
		uid, args = s.number(args[1]), args[2:]
	}
	request := protocol.Request{Op: protocol.Op(args[0])}
	switch words := append(args[1:], "", ""); request.Op {
	case protocol.OpPower:
		request.Value = words[0]
	case protocol.OpSchedulePower:
		request.Value = words[0]
		request.Delay = protocol.Seconds(s.seconds(words[1]))
	case protocol.OpSetprop:
		request.Name, request.Value = words[0], words[1]
	default:
		request.Name, request.Args = words[0], args[min(len(args), 2):]
	}
	c, err := s.request(uint32(uid), request)
	s.ts.Check(err)
	defer s.sys.Close(c.fd)
	for limit := s.sys.Now() + time.Hour; !c.closed(); {
		if !s.turn(limit) {
			s.ts.Fatalf("init never answered")
		}
	}
	s.printf("%s", c.answer)
	var response protocol.Response
	s.ts.Check(json.Unmarshal(c.answer, &response))
	if response.Error != "" {
		return fmt.Errorf("refused: %s", response.Error)
	}
	return nil
}

func (s *script) prop(args []string) error {
	if got := s.engine.Props.Get(args[0]); got != args[1] {
		return fmt.Errorf("%s is %q", args[0], got)
	}
	return nil
}

func (s *script) state(args []string) error {
	service, err := s.engine.Services.Find(args[0])
	if err == nil && string(service.State) != args[1] {
		err = fmt.Errorf("%s is %s (%s)", args[0], service.State, service.Reason)
	}
	return err
}

func (s *script) print(kinds []string) error {
	if len(kinds) == 0 {
		kinds = strings.Fields("action command done service diagnostic log power")
	}
	s.printf("")
	for _, e := range s.events[s.printed:] {
		if !slices.Contains(kinds, string(e.Kind)) || (e.Kind == report.Done && e.Message == "") {
			continue
		}
		if e.Kind == report.Command {
			e.Pos.File = ""
		}
		s.printf("%g %s\n", e.Time.Seconds(), e.Text())
	}
	s.printed = len(s.events)
	return nil
}

func (s *script) show(args []string) error {
	info, err := s.sys.Lstat(args[0])
	if err == nil {
		data, _ := s.sys.ReadFile(args[0], 1<<20)
		s.printf("%o %d:%d %s\n", info.Mode, info.UID, info.GID, data)
	}
	return err
}

func (s *script) process(args []string) error {
	p, err := s.running(args[0])
	if err == nil {
		s.printf("pid %d\nargv %s\nids %d %d %v\nterminal %s\n%s\n", p.PID, report.Words(p.Argv), p.UID, p.GID, p.Groups, p.Terminal, strings.Join(p.Env, "\n"))
	}
	return err
}

func (s *script) effects([]string) error {
	s.printf("")
	for _, words := range s.sys.Effects {
		s.printf("%s\n", report.Words(words))
	}
	return nil
}
