package cli

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"strings"
	"sync"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/client"
)

// exitInterrupted is what a shell reports for a program that Ctrl-C has ended.
const exitInterrupted = 130

func debugCommands() []command {
	return []command{{
		name:     "why",
		args:     whyArgs,
		summary:  "Explain why a service started, a property was set or an event fired, or why not",
		examples: whyExamples(),
		setup:    whyCommand,
	}, {
		name:     "eval",
		args:     "[CODE]",
		summary:  "Run Lua in init and print the results; without CODE, read it from a prompt or a pipe",
		examples: []string{`eval 'status("web")'`, `eval --json 'props("sys.net.")'`, "eval"},
		setup:    withInitAndJSON(eval),
	}}
}

// evaluator is one run of eval.
type evaluator struct {
	*session
	console    *client.Console
	interrupts chan os.Signal
	// jobs are the tasks and timers that the latest code has left.
	jobs []client.Job
	// printing is held to write, since the session's output comes on another goroutine.
	printing sync.Mutex
}

func eval(s *session) (err error) {
	e := &evaluator{session: s, interrupts: make(chan os.Signal, 1)}
	e.console, err = s.init.OpenConsole(s.ctx, e.printOutput)
	if err != nil {
		return err
	}
	signal.Notify(e.interrupts, os.Interrupt)
	defer signal.Stop(e.interrupts)
	if len(s.args) > 0 {
		_, err = e.run(s.arg(0), false)
	} else {
		err = e.readAndRun(isTerminal(s.stdin))
	}
	e.console.Close()
	for _, job := range e.jobs {
		e.errorf("ended with the session: %s\n", source.Printable(job.Name()+", started at "+job.Place()))
	}
	return err
}

func isTerminal(input io.Reader) bool {
	file, ok := input.(*os.File)
	if !ok {
		return false
	}
	info, err := file.Stat()
	null, _ := os.Stat(os.DevNull) // without it, nothing is the same file
	return err == nil && info.Mode()&os.ModeCharDevice != 0 && !os.SameFile(info, null)
}

// readAndRun runs each statement as soon as it is complete. Only at a prompt does it go on after a failure.
func (e *evaluator) readAndRun(prompt bool) error {
	scanner := bufio.NewScanner(e.stdin)
	scanner.Buffer(nil, client.MaxCode)
	lines := make(chan string)
	go func() {
		for scanner.Scan() {
			lines <- scanner.Text() + "\n"
		}
		close(lines)
	}()
	code := ""
	for {
		if prompt && code == "" {
			e.errorf("> ")
		} else if prompt {
			e.errorf(">> ")
		}
		select {
		case <-e.interrupts:
			if !prompt {
				return exitCode(exitInterrupted)
			}
			e.errorf("\n")
			code = ""
		case line, more := <-lines:
			if !more {
				return e.endOfInput(code, prompt, scanner.Err())
			}
			code += line
			incomplete, err := e.run(code, true)
			if _, codeFailed := errors.AsType[exitCode](err); err != nil && (!prompt || !codeFailed) {
				return err
			}
			if !incomplete {
				code = ""
			}
		}
	}
}

func (e *evaluator) endOfInput(unfinished string, prompt bool, err error) error {
	if prompt {
		e.errorf("\n")
	}
	switch {
	case errors.Is(err, bufio.ErrTooLong):
		return fmt.Errorf("a line is over %d KiB; put the code in a module, and require that", client.MaxCode>>10)
	case err != nil:
		return fmt.Errorf("cannot read the input: %w", err)
	case unfinished != "":
		_, err = e.run(unfinished, false)
	}
	return err
}

// run runs code and prints how it ended. If the code failed, the error is an exit code.
func (e *evaluator) run(code string, mayContinue bool) (incomplete bool, err error) {
	ctx, stop := signal.NotifyContext(e.ctx, os.Interrupt)
	defer stop()
	outcome, err := e.console.Eval(ctx, code)
	if err != nil {
		return false, err
	}
	e.jobs = outcome.Jobs
	interrupted := ctx.Err() != nil
	if interrupted {
		e.forgetInterrupt()
	} else if outcome.Incomplete && mayContinue {
		return true, nil
	}
	err = e.printOutcome(outcome)
	switch {
	case interrupted:
		err = cmp.Or[error](err, exitCode(exitInterrupted))
	case outcome.Error != "":
		err = cmp.Or[error](err, exitCode(exitFailure))
	}
	return false, err
}

// forgetInterrupt drops the copy of a Ctrl-C that has already been acted on.
func (e *evaluator) forgetInterrupt() {
	select {
	case <-e.interrupts:
	default:
	}
}

func (e *evaluator) printOutcome(outcome client.Evaluation) error {
	e.printing.Lock()
	defer e.printing.Unlock()
	if e.json {
		return e.printJSON(outcome)
	}
	texts := make([]string, len(outcome.Values))
	for i, value := range outcome.Values {
		texts[i] = value.Text
	}
	if len(texts) > 0 {
		e.printf("%s\n", strings.Join(texts, "\t"))
	}
	if outcome.Error != "" {
		e.errorf("%s\n", outcome.Error)
	}
	return e.writeErr
}

func (e *evaluator) printOutput(line client.LogLine) {
	e.printing.Lock()
	defer e.printing.Unlock()
	if e.json {
		_ = e.printJSON(line) // the call keeps the error
		return
	}
	e.printf("%s\n", line.Text)
}
