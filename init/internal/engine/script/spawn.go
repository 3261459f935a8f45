package script

import (
	"errors"
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// maxPrograms bounds the spawned programs of all scripts together. Each takes up to three descriptors.
const maxPrograms = 128

var errClosed = errors.New("closed")

// program implements [luart.Program]. Init reads its output only while a script asks for a
// line, so a program that writes faster than the script reads waits on its full pipe.
type program struct {
	runtime *Runtime
	job     *job // lists it in status, and ends it with its script
	pid     int
	input   system.FD
	output  lineReader
	timer   *loop.Timer

	// changed is notified when it has been launched, has ended or is closed, and when a pipe is ready.
	changed   loop.Waiters
	launched  bool
	launchErr error
	exit      *system.Exit
	closed    bool
	writing   bool
}

// StartProgram implements [luart.Spawner].
func (th *thread) StartProgram(pos luart.Pos, spec luart.SpawnSpec) (luart.Program, error) {
	p := &program{runtime: th.Runtime, output: lineReader{limit: spec.MaxOutput}}
	p.job = &job{runtime: th.Runtime, program: p, begun: true}
	p.job.Job = luart.Job{Kind: luart.SpawnJob, Pos: pos, Script: pos.File, Subject: spec.Argv[0]}
	run := func() error {
		if err := p.start(spec); err != nil {
			return err
		}
		if err := p.changed.Until(th.task, system.Forever, func() bool { return p.launched || p.closed }); err != nil {
			return err
		}
		return p.launchErr
	}
	failureLevel := func(error) report.Level {
		if th.task.Cancelled() {
			return report.Debug
		}
		return report.Error
	}
	err := th.Report.Command(source.Pos(pos), append([]string{"spawn"}, spec.Argv...), run, failureLevel)
	th.visit(source.Pos(pos), "spawn")
	if err := th.resume(err); err != nil {
		p.Close()
		return nil, err
	}
	return p, nil
}

func (p *program) start(spec luart.SpawnSpec) (err error) {
	r := p.runtime
	open := 0
	for _, j := range r.jobs {
		if j.program != nil {
			open++
		}
	}
	if open >= maxPrograms {
		return fmt.Errorf("scripts have %d spawned programs open already; close those that are not needed", maxPrograms)
	}
	r.jobs = append(r.jobs, p.job)
	piped := service.PipedJob{
		Job:         service.Job{Argv: spec.Argv, User: spec.User, Groups: spec.Groups, Env: spec.Env},
		MergeErrors: spec.MergeErrors, Launched: p.noteLaunch, Ended: p.noteExit,
	}
	p.output.fd, piped.Output, err = r.Sys.Pipe()
	if err == nil && spec.Writable {
		piped.Input, p.input, err = r.Sys.InputPipe()
	} else if err == nil && spec.Stdin != "" {
		piped.Input, err = r.Sys.MemoryFile([]byte(spec.Stdin))
	}
	if err != nil {
		r.Sys.Close(piped.Output)
		return fmt.Errorf("cannot make its input and output: %w", err)
	}
	pid, err := r.Services.StartPiped(piped)
	if err != nil {
		return err
	}
	p.pid = pid
	if spec.Timeout > 0 {
		p.timer = r.Loop.After(spec.Timeout, func() { p.signal(system.SIGKILL) })
	}
	return nil
}

func (p *program) noteLaunch(err error) {
	p.launched = true
	p.launchErr = err
	p.changed.Notify()
}

func (p *program) noteExit(exit system.Exit) {
	p.exit = &exit
	p.timer.Stop()
	p.CloseInput()
	if len(p.output.pending) == 0 {
		p.fill()
	}
	p.releaseIfDone()
	p.changed.Notify()
}

// releaseIfDone frees a program that has ended, once all of its output has been read.
func (p *program) releaseIfDone() {
	if p.Ended() && p.output.exhausted() {
		p.job.end()
	}
}

// release is called once, when the job ends.
func (p *program) release() {
	p.closed = !p.Ended() || !p.output.exhausted()
	p.signal(system.SIGKILL)
	p.timer.Stop()
	p.output.close(p.runtime.Sys)
	p.output.pending = nil
	p.CloseInput()
}

func (p *program) PID() int     { return p.pid }
func (p *program) Ended() bool  { return p.exit != nil }
func (p *program) Closed() bool { return p.job.ended }
func (p *program) Close()       { p.job.end() }

func (p *program) CloseInput() {
	p.runtime.Sys.Close(p.input)
	p.input = system.NoFD
	p.changed.Notify()
}

func (p *program) signal(sig system.Signal) {
	if p.pid != 0 && !p.Ended() {
		p.runtime.Services.SignalPiped(p.pid, sig)
	}
}

func (p *program) Signal(name string) error {
	sig, err := system.ParseSignal(name)
	if err != nil {
		return err
	}
	if p.Ended() {
		return errors.New("the program has ended")
	}
	p.signal(sig)
	return nil
}

func (p *program) Wait(t luart.Thread, timeout time.Duration) (int, error) {
	th := t.(*thread)
	if err := p.await(th, later(th.Loop.Now(), timeout), p.Ended); err != nil {
		return 0, err
	}
	return p.exit.Status(), nil
}

// await suspends the thread until met holds. Only a real wait renews the script's budget.
func (p *program) await(th *thread, deadline time.Duration, met func() bool) error {
	timeout := deadline - th.Loop.Now()
	switch {
	case met():
		return nil
	case timeout <= 0:
		return luart.ErrTimeout
	case deadline >= system.Forever-1:
		timeout = system.Forever
	}
	if timeout > time.Millisecond/2 {
		th.task.Waits++
	}
	err := p.changed.Until(th.task, timeout, met)
	if errors.Is(err, loop.ErrTimeout) {
		err = luart.ErrTimeout
	}
	return th.resume(err)
}
