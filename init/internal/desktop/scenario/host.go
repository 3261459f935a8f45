package scenario

import (
	"errors"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/luart"
	"github.com/moonrise-init/moonrise/scripts"
)

// host gives a scenario the view of the machine that its scripts have.
type host struct{ s *session }

// machine boots the machine if need be. If it cannot, the scenario has failed.
func (h host) machine() (luart.Host, error) {
	h.s.asserted = true
	if !h.s.started {
		if err := h.s.boot(call{err: new(error)}); !h.s.started {
			h.s.fail(err)
			return nil, err
		}
	}
	return h.s.r.Engine.Scripts.Host(), nil
}

func (h host) Getprop(name string) (string, bool) {
	if m, err := h.machine(); err == nil {
		return m.Getprop(name)
	}
	return "", false
}

func (h host) Props(prefix string) map[string]string {
	if m, err := h.machine(); err == nil {
		return m.Props(prefix)
	}
	return nil
}

func (h host) Status(name string) (*luart.Table, bool) {
	if m, err := h.machine(); err == nil {
		return m.Status(name)
	}
	return nil, false
}

func (h host) Log(_ luart.Level, pos luart.Pos, message string) {
	h.s.once(func() { h.s.note(source.Pos(pos), message) })
}

func (h host) Now() time.Time {
	if !h.s.started {
		return time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)
	}
	return h.s.r.Sys.WallClock().In(h.s.zone())
}

func (h host) Uptime() time.Duration { return h.s.clock() }

// Module finds what scenarios share beside the scenario, and then in the shipped library.
func (h host) Module(_ luart.Thread, name string) (string, string, error) {
	h.s.required = true
	relative := strings.ReplaceAll(name, ".", "/") + ".lua"
	if !fs.ValidPath(relative) {
		return "", "", fs.ErrNotExist
	}
	file := filepath.Join(filepath.Dir(h.s.file), relative)
	text, failure := read(file)
	if failure != nil && failure.Pos.File == "" {
		file = filepath.Join(strings.TrimSuffix(file, ".lua"), "init.lua")
		text, failure = read(file)
	}
	if failure == nil {
		return filepath.ToSlash(file), text, nil
	} else if failure.Pos.File != "" {
		return file, "", errors.New(failure.Message)
	}
	data, err := fs.ReadFile(scripts.Library, relative)
	return "<library>/" + relative, string(data), err
}

func (h host) ReadFile(_ luart.Thread, path string, limit int) ([]byte, error) {
	m, err := h.machine()
	if err != nil {
		return nil, err
	}
	return m.ReadFile(nil, path, limit)
}

func (h host) Exists(_ luart.Thread, path string) (bool, error) {
	m, err := h.machine()
	if err != nil {
		return false, err
	}
	return m.Exists(nil, path)
}

func (h host) List(_ luart.Thread, dir string) ([]string, error) {
	m, err := h.machine()
	if err != nil {
		return nil, err
	}
	return m.List(nil, dir)
}

func (h host) Glob(_ luart.Thread, pattern string) ([]string, error) {
	m, err := h.machine()
	if err != nil {
		return nil, err
	}
	return m.Glob(nil, pattern)
}

// note puts what the scenario does among the events, as the cause of what follows.
func (s *session) note(pos source.Pos, text string) report.ID {
	r := s.r.Engine.Report
	var id report.ID
	r.Because(0, func() {
		id = r.Emit(report.Event{
			Kind: report.Log, Level: report.Info, Pos: pos, Name: dryrun.ScenarioStep, Message: "scenario: " + text,
		})
	})
	return id
}

// thread is what a scenario's functions run on. It never suspends: the verbs run
// the machine themselves.
type thread struct{ s *session }

func (t *thread) refuse(what string) error {
	err := errors.New("a scenario cannot use " + what + "; that belongs in the device's scripts")
	t.s.fail(err)
	return err
}

func (t *thread) Command(_ luart.Pos, argv []string) (bool, error) { return false, t.refuse(argv[0]) }
func (t *thread) Sleep(time.Duration) error                        { return t.refuse("this sleep") }
func (t *thread) Yield() error                                     { return nil }
func (t *thread) Declare(*luart.Service) error                     { return t.refuse("service") }

func (t *thread) Run(luart.Pos, luart.RunSpec) (luart.RunResult, error) {
	return luart.RunResult{}, t.refuse("run")
}

func (t *thread) Spawn(luart.Pos, *luart.Func, time.Duration, time.Duration) (func(), error) {
	return nil, t.refuse("task or every")
}
