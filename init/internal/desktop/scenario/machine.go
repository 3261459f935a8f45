package scenario

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
	"github.com/moonrise-init/moonrise/luart"
)

const (
	// defaultAwait is how long await waits.
	defaultAwait = time.Hour
	maxScheduled = 100_000
)

// machine is the device under test, and its clock.
type machine struct {
	described dryrun.Device
	// r is the latest of boots. Until it has started, the scenario only sets it up.
	r       *dryrun.DryRun
	boots   []*dryrun.DryRun
	started bool
	// early are the things to do to the machine as soon as there is one.
	early []func()
	// pending counts those of the scheduled functions that are yet to run, the last at last.
	scheduled, pending int
	last               time.Duration
}

// device is what the scenario, its place and the command line say between them.
func (s *session) device() dryrun.Device {
	d, given := s.described, s.options.Device
	if !given.Demo() {
		d.Root, d.Files = given.Root, given.Files
	} else if d.Demo() {
		d.Root, d.Files = s.findDevice()
	}
	d.Props = slices.Concat(d.Props, given.Props)
	d.Cmdline = cmp.Or(given.Cmdline, d.Cmdline)
	return d
}

// findDevice finds the device of a scenario that names none: the file that it is
// named after, or else the root that it lies in or just below.
func (s *session) findDevice() (root string, files []string) {
	exists := func(file string) bool {
		_, err := os.Stat(file)
		return err == nil
	}
	dir := filepath.Dir(s.file)
	dirs := []string{dir, filepath.Join(dir, "..")}
	if stem, ok := strings.CutSuffix(filepath.Base(s.file), Suffix); ok && stem != "init" {
		for _, dir := range dirs {
			candidates := []string{filepath.Join(dir, stem+".rc"), filepath.Join(dir, stem+".lua")}
			files = slices.DeleteFunc(candidates, func(f string) bool { return !exists(f) })
			if len(files) > 0 {
				return "", files
			}
		}
	}
	for _, dir := range dirs {
		for _, entry := range []string{"init.rc", "init.lua", "system/etc/init", "etc/moonrise", "etc/inittab"} {
			if exists(filepath.Join(dir, entry)) {
				return dir, nil
			}
		}
	}
	return "", nil
}

func (s *session) describe(c call) error {
	if s.started {
		return errors.New("the machine has booted already; call device{} before anything that boots it")
	}
	s.change(c, "root", "files", "props", "cmdline")
	return nil
}

// change takes in a table that describes the device. Its paths start at the scenario's folder.
func (s *session) change(c call, known ...string) {
	locate := func(what string, v luart.Value) string {
		file := c.asText(what, v)
		if filepath.IsAbs(file) {
			return file
		}
		return filepath.Join(filepath.Dir(s.file), file)
	}
	d := &s.described
	for _, f := range c.fields("its argument", c.arg(0), known...) {
		switch f.name {
		case "root":
			d.Root = locate(f.name, f.value)
		case "files":
			list, ok := f.value.(*luart.Table)
			d.Files = nil
			if !ok {
				list = &luart.Table{List: []luart.Value{f.value}}
			}
			for _, file := range list.List {
				d.Files = append(d.Files, locate("a file", file))
			}
		case "props":
			for _, p := range c.fields(f.name, f.value) {
				d.Props = append(d.Props, p.name+"="+c.asText(p.name, p.value))
			}
		case "cmdline":
			d.Cmdline = c.asText(f.name, f.value)
		}
	}
}

// start turns the machine on, if it is off, without running anything yet.
func (s *session) start() error {
	if s.started {
		return nil
	}
	d := s.device()
	if d.Demo() && !s.options.Whole {
		return errors.New("cannot tell what to boot; " +
			"write device{root = FOLDER} or device{files = {FILE}}, or give --root")
	}
	o, err := d.Options()
	if err != nil {
		return err
	}
	if s.r == nil {
		o.Triggers = s.options.Triggers
		o.Until = s.options.Until
		o.AssumeAtOnce = s.assumeAtOnce
		s.r = dryrun.New(o)
	} else {
		s.r = s.r.Reboot(o.Props, o.Cmdline)
	}
	s.boots = append(s.boots, s.r)
	s.started = true
	s.from = 0
	usual := s.r.Sys.OnSpawn
	s.r.Sys.OnSpawn = func(p *sim.Process) {
		usual(p)
		s.applyRules(p)
	}
	s.r.Sys.Fault = s.fault
	s.r.Sys.FindServer = s.findServer
	s.r.Engine.Services.Unwell = func(name string) error { return s.fault(healthCall, name) }
	for _, do := range s.early {
		do()
	}
	s.early = nil
	s.r.Engine.Start()
	return nil
}

// once does something now, or as soon as there is a machine.
func (s *session) once(do func()) {
	if s.started {
		do()
	} else {
		s.early = append(s.early, do)
	}
}

func (s *session) unsatisfiedWaits() (waits []dryrun.Wait) {
	for _, r := range s.boots {
		waits = append(waits, r.UnsatisfiedWaits()...)
	}
	return waits
}

// checkBoot fails a scenario whose machine can no longer be trusted to tell anything.
func (s *session) checkBoot() error {
	if !s.r.Failed() && !s.r.CutOff() {
		return nil
	}
	for _, e := range slices.Backward(s.r.Events) {
		if e.Kind == report.Diagnostic && e.Name == "" {
			return &Failure{Message: e.Message, Near: e.ID}
		}
	}
	return nil
}

// prepareToWait checks that time may pass, and that there is a machine for it to pass on.
func (s *session) prepareToWait(c call) error {
	if s.callbacks > 0 {
		return errors.New("time cannot pass within a function that the machine calls; use after(seconds, function)")
	}
	return cmp.Or(*c.err, s.start())
}

// react lets the machine do all that follows at this instant.
func (s *session) react() error {
	if s.callbacks > 0 {
		return nil
	}
	s.r.Pass(s.r.Sys.Now(), nil)
	return s.checkBoot()
}

func (s *session) boot(c call) error {
	if s.started {
		return errors.New("the machine has booted already; use settle() or reboot()")
	}
	if len(c.args) > 0 {
		_ = s.describe(c) // it has not booted
	}
	return s.settle(c)
}

func (s *session) reboot(c call) error {
	if len(c.args) > 0 {
		s.change(c, "props", "cmdline")
	}
	if err := s.prepareToWait(c); err != nil {
		return err
	}
	s.started = false
	s.pending = 0
	s.last = 0
	s.early = slices.Clone(s.hardware)
	return s.settle(c)
}

func (s *session) settle(c call) error {
	if err := s.prepareToWait(c); err != nil {
		return err
	}
	s.r.Settle()
	return s.checkBoot()
}

func (s *session) clock() time.Duration {
	if !s.started {
		return 0
	}
	return s.r.Sys.Now()
}

func seconds(d time.Duration) luart.Number { return luart.Number(protocol.Seconds(d)) }

func (s *session) now(c call) error {
	c.answer(seconds(s.clock()))
	return nil
}

func (s *session) pass(c call, to time.Duration, done func() bool) error {
	if err := s.prepareToWait(c); err != nil {
		return err
	}
	s.r.Pass(to, done)
	return s.checkBoot()
}

func (s *session) sleep(c call) error { return s.pass(c, s.clock()+c.seconds(0), nil) }

func (s *session) at(c call) error {
	at := c.seconds(0)
	switch {
	case at < s.clock().Truncate(time.Microsecond):
		return errors.New("that time has passed: it is " + s.clock().String() + " after the boot began")
	case len(c.args) < 2:
		return s.pass(c, at, nil)
	}
	return s.schedule(at, c.function(1))
}

func (s *session) after(c call) error {
	return s.schedule(s.clock()+c.seconds(0), c.function(1))
}

func (s *session) schedule(at time.Duration, f *luart.Func) error {
	s.scheduled++
	if s.scheduled > maxScheduled {
		return errors.New("a scenario may schedule 100,000 functions; one that schedules itself must stop at some time")
	}
	if f == nil {
		return nil
	}
	s.pending++
	s.last = max(s.last, at)
	s.once(func() {
		s.r.KeepRunningUntil(at)
		s.r.Sys.After(max(at-s.clock(), 0), func() {
			s.pending--
			s.callBack(f)
		})
	})
	return nil
}

func (s *session) await(c call) error {
	pattern, limit := c.text(0), defaultAwait
	if len(c.args) > 1 {
		limit = c.seconds(1)
	}
	from, found := s.from, -1
	happened := func() bool {
		if found < 0 {
			found = s.history().find(pattern, from)
			from = len(s.r.Events)
		}
		return found >= 0
	}
	if err := s.pass(c, s.clock()+limit, happened); err != nil {
		return err
	}
	if !happened() {
		return s.history().missing(pattern, " within "+limit.String())
	}
	c.answer(seconds(s.r.Events[found].Time))
	return nil
}

func (s *session) history() history { return history{r: s.r, from: s.from} }

func (s *session) forget(call) error {
	s.from = len(s.r.Events)
	return nil
}
