// Package scenario runs Lua scripts that control a dry run: they say which
// device to boot, make things happen to it in virtual time, and assert on what it
// does. A scenario has a Lua runtime of its own, and shares nothing with the
// scripts that it tests.
package scenario

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/luart"
)

// Suffix and Folder are the two ways in which a file's path says that it holds scenarios.
const (
	Suffix = "_test.lua"
	Folder = "scenarios"
)

// Options is what the command line adds to a scenario.
type Options struct {
	// Device, where it says anything, wins over what the scenario says.
	Device dryrun.Device
	// Match, if set, is a part of the names of the scenarios to run.
	Match string
	// Whole takes each boot to its end, as a dry run does, with these Triggers and Until.
	Whole    bool
	Triggers []string
	Until    time.Duration
}

// Result is how one scenario went.
type Result struct {
	File, Name string
	Device     dryrun.Device
	// Boots has more than one if the scenario rebooted, and none if it never began.
	Boots []*dryrun.DryRun
	// Failure is nil if it passed.
	Failure *Failure
	// Warning, if set, says why a pass means little.
	Warning *source.Diagnostic
}

// Close frees the boots. Without it, a task that still waits would keep them in memory.
func (r Result) Close() {
	for _, boot := range r.Boots {
		boot.Close()
	}
}

// Failure is an assertion that did not hold, or a mistake in the scenario.
type Failure struct {
	Pos     source.Pos
	Message string
	// Near is the event that it is about, or else the last before it.
	Near report.ID
	// Seen is how many events there were by then.
	Seen int
	// Empty is set if the failure is that the scenario tests nothing.
	Empty bool
}

func (f *Failure) Error() string { return f.Message }

// Find returns the scenario files below a folder, or a file itself.
func Find(root string) (files []string, err error) {
	if info, err := os.Stat(root); err == nil && !info.IsDir() {
		return []string{root}, nil
	}
	// The separator makes a link to a folder count as that folder.
	err = filepath.WalkDir(root+string(filepath.Separator), func(file string, d fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		hidden := d.Name()[0] == '.' && filepath.Clean(file) != filepath.Clean(root)
		dir, _ := filepath.Abs(filepath.Dir(file))
		switch {
		case hidden && d.IsDir():
			return fs.SkipDir
		case hidden || d.IsDir():
		case strings.HasSuffix(file, Suffix), filepath.Ext(file) == ".lua" && filepath.Base(dir) == Folder:
			files = append(files, file)
		}
		return nil
	})
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = errors.New("cannot read " + filepath.Clean(e.Path) + ": " + e.Err.Error())
	}
	return files, err
}

// Run runs the scenarios of a file, each on a new machine, until each says to stop.
func Run(file string, o Options, each func(Result) (more bool)) {
	text, err := read(file)
	if err != nil {
		each(Result{File: file, Failure: err})
		return
	}
	for i, count := 0, 1; i < count; i++ {
		s := &session{file: file, options: o, index: i}
		s.play(text)
		// See [dryrun.Run]. A scenario's own timers make this matter more: it may
		// act on a service that the wait kept from starting.
		if assumeAtOnce := s.unsatisfiedWaits(); assumeAtOnce != nil {
			Result{Boots: s.boots}.Close()
			s = &session{file: file, options: o, index: i, assumeAtOnce: assumeAtOnce}
			s.play(text)
		}
		if s.loaded {
			count = len(s.declared)
		}
		result := Result{File: file, Name: s.name, Device: s.device(), Boots: s.boots, Failure: s.failure}
		result.Warning = s.warning()
		if s.skipped {
			result.Close()
		} else if !each(result) {
			return
		}
	}
}

func read(file string) (string, *Failure) {
	data, err := dryrun.ReadFile(file)
	if err != nil {
		return "", &Failure{Message: err.Error()}
	}
	text, found := source.Decode(file, data)
	if i := slices.IndexFunc(found, func(d source.Diagnostic) bool { return d.Severity == source.Error }); i >= 0 {
		return "", &Failure{Pos: found[i].Pos, Message: found[i].Message}
	}
	return text, nil
}

// declaration is scenario(name, body).
type declaration struct {
	name string
	body *luart.Func
}

// session is one run of one scenario. Its file's top level runs anew for each,
// as their common set-up.
type session struct {
	file         string
	options      Options
	index        int
	assumeAtOnce []dryrun.Wait

	declared        []declaration
	loaded, skipped bool
	name            string
	failure         *Failure
	// callbacks counts the functions that the machine is calling. Time stands still in them.
	callbacks int

	machine
	world
	activity
	// from is how many events the assertions skip.
	from int
}

// scenarioBudget is how long a scenario may compute without letting time pass.
const scenarioBudget = 10 * time.Second

func (s *session) play(text string) {
	config := luart.Config{Deterministic: true, RunBudget: scenarioBudget, Functions: s.functions()}
	runtime := luart.New(host{s}, config)
	defer runtime.Close()
	script, err := runtime.Load(filepath.ToSlash(s.file), text)
	s.loaded = err == nil
	if s.loaded && len(script.Decls) > 0 {
		err = errors.New("this file declares actions or services, as a device's script does; " +
			"a scenario names such a script with device{files = {...}}")
	}
	if err == nil && len(s.declared) > 0 {
		s.name = s.declared[s.index].name
	}
	s.skipped = err == nil && !strings.Contains(s.name, s.options.Match)
	if s.skipped {
		return
	}
	if err == nil && len(s.declared) > 0 {
		body := s.declared[s.index].body
		if !s.options.Whole { // the top level is only the set-up
			// The body may test a module that the top level loaded, unless it has no code.
			s.activity = activity{required: s.required && !body.Empty()}
		}
		_, err = body.Call(&thread{s})
	}
	s.fail(err)
	empty := s.failure == nil && s.testsNothing()
	s.fail(s.finish())
	// A mistake in the set-up is more useful to report, if there is one.
	if empty && (s.failure == nil || !s.called) {
		s.failure = s.emptyFailure()
	}
}

// finish lets what the scenario has scheduled happen.
func (s *session) finish() error {
	if s.failure != nil && (!s.started || s.pending == 0) {
		return nil
	}
	if !s.started {
		if err := s.start(); err != nil {
			return err
		}
		s.r.Settle()
	}
	if s.options.Whole && s.failure == nil {
		s.r.Finish()
	}
	for at := time.Duration(-1); s.pending > 0 && at < s.last; {
		at = s.last
		s.r.Advance(at)
	}
	if err := s.checkBoot(); err != nil || s.pending == 0 || s.options.Until > 0 {
		return err
	}
	return errors.New("the machine went down before a function given to at() or after() was due")
}

// fail records the first thing that goes wrong.
func (s *session) fail(err error) {
	if err == nil || s.failure != nil {
		return
	}
	f, ok := errors.AsType[*Failure](err)
	if !ok {
		f = &Failure{Pos: source.Pos{File: filepath.ToSlash(s.file)}, Message: err.Error()}
	}
	if e, ok := errors.AsType[*luart.Error](err); ok {
		f.Pos, f.Message = source.Pos(e.Pos), e.Message
	}
	if s.r != nil {
		f.Seen = len(s.r.Events)
	}
	if f.Near == 0 {
		f.Near = report.ID(f.Seen)
	}
	s.failure = f
}

func (s *session) declare(c call) error {
	name, body := c.text(0), c.function(1)
	switch {
	case *c.err != nil:
	case s.loaded:
		return errors.New("scenarios cannot be nested; move this one to the top level")
	case slices.ContainsFunc(s.declared, func(d declaration) bool { return d.name == name }):
		return errors.New("this file already has a scenario of that name")
	default:
		s.declared = append(s.declared, declaration{name, body})
	}
	return nil
}

// callBack runs a function of the scenario on the machine's behalf.
func (s *session) callBack(f *luart.Func, args ...luart.Value) []luart.Value {
	s.callbacks++
	defer func() { s.callbacks-- }()
	results, err := f.Call(&thread{s}, args...)
	s.fail(err)
	return results
}
