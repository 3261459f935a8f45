package script

import (
	"errors"
	"io/fs"
	"path"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
	"github.com/moonrise-init/moonrise/scripts"
)

const (
	// LibraryDir is where require looks before the shipped library.
	LibraryDir = "/etc/moonrise/lib"
)

// host implements [luart.Host].
type host struct{ r *Runtime }

// Host gives another Lua runtime the view that these scripts have.
func (r *Runtime) Host() luart.Host { return host{r} }

func (h host) Getprop(name string) (string, bool) { return h.r.Props.Lookup(name) }

func (h host) Props(prefix string) map[string]string {
	found := map[string]string{}
	for name, value := range h.r.Props.All() {
		if strings.HasPrefix(name, prefix) {
			found[name] = value
		}
	}
	return found
}

func (h host) Status(name string) (*luart.Table, bool) {
	s, err := h.r.Services.Find(name)
	if err != nil {
		return nil, false
	}
	status := s.Status()
	fields := map[string]luart.Value{
		"name": luart.String(name), "state": luart.String(status.State), "ready": luart.Bool(status.Ready),
		"since": luart.Number(status.Since), "restarts": luart.Number(status.Restarts),
	}
	if status.PID != 0 {
		fields["pid"] = luart.Number(status.PID)
	}
	optional := map[string]string{"reason": status.Reason, "last_exit": status.LastExit, "note": status.Note}
	for key, text := range optional {
		if text != "" {
			fields[key] = luart.String(text)
		}
	}
	return &luart.Table{Fields: fields}, true
}

func (h host) Log(level luart.Level, pos luart.Pos, message string) {
	levels := [...]report.Level{
		luart.Debug:      report.Debug,
		luart.Info:       report.Info,
		luart.Warn:       report.Warning,
		luart.ErrorLevel: report.Error,
	}
	h.r.Report.Emit(report.Event{Kind: report.Log, Level: levels[level], Pos: source.Pos(pos), Message: message})
}

func (h host) Now() time.Time { return h.r.Calendar.Now() }

// Unix serves os.time(), so that it reads and watches no zone.
func (h host) Unix() int64 { return h.r.Sys.WallClock().Unix() }

func (h host) Uptime() time.Duration { return h.r.Sys.Now() }

// read runs a filesystem call off the loop. A handler waits for as long as it
// takes; a top level, which cannot be suspended, only briefly.
func read[T any](h host, t luart.Thread, work func(files system.Files) (T, error)) (T, error) {
	call := func() (T, error) { return work(h.r.Sys) }
	th, ok := t.(*thread)
	if !ok {
		return system.GetNow(h.r.Sys, call)
	}
	result, err := loop.Get(th.task, call)
	return result, th.resume(err)
}

func (h host) Module(t luart.Thread, name string) (string, string, error) {
	// With the prefix, a vendor's module of the same name is passed over.
	name, onlyShipped := strings.CutPrefix(name, profile.Prefix)
	relative := strings.ReplaceAll(name, ".", "/") + ".lua"
	if !fs.ValidPath(relative) {
		return "", "", fs.ErrNotExist
	}
	file := path.Join(LibraryDir, relative)
	var (
		data []byte
		err  error
	)
	if !onlyShipped {
		data, err = h.ReadFile(t, file, source.MaxFileSize)
	}
	if system.Missing(err) {
		file = strings.TrimSuffix(file, ".lua") + "/init.lua"
		data, err = h.ReadFile(t, file, source.MaxFileSize)
	}
	if onlyShipped || system.Missing(err) {
		file = "<library>/" + relative
		data, err = fs.ReadFile(scripts.Library, relative)
	}
	if err != nil {
		return file, "", err
	}
	text, found := source.Decode(file, data)
	for _, d := range found {
		if d.Severity == source.Error {
			return file, "", errors.New(d.Message)
		}
	}
	return file, text, nil
}

func (h host) ReadFile(t luart.Thread, file string, limit int) ([]byte, error) {
	data, err := read(h, t, func(files system.Files) ([]byte, error) { return files.ReadFile(file, limit) })
	if errors.Is(err, system.ErrTooLarge) {
		err = luart.ErrTooLarge
	}
	return data, err
}

func (h host) Exists(t luart.Thread, file string) (bool, error) {
	return read(h, t, func(files system.Files) (bool, error) {
		_, err := files.Stat(file)
		return err == nil, nil
	})
}

func (h host) List(t luart.Thread, dir string) ([]string, error) {
	entries, err := read(h, t, func(files system.Files) ([]system.DirEntry, error) { return files.ReadDir(dir) })
	names := make([]string, len(entries))
	for i, e := range entries {
		names[i] = e.Name
	}
	return names, err
}

func (h host) Glob(t luart.Thread, pattern string) ([]string, error) {
	return read(h, t, func(files system.Files) ([]string, error) { return system.Glob(files, pattern) })
}
