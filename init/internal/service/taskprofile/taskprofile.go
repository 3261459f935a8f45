// Package taskprofile reads Android's cgroups.json and task_profiles.json, and
// turns the profiles that a service names into writes to make for its process.
package taskprofile

import (
	"cmp"
	"encoding/json"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Files is the part of the system interface that this package uses. It only reads.
type Files interface {
	system.FileReader
	Stat(path string) (system.FileInfo, error)
}

// Plan is the writes that apply some profiles.
type Plan struct {
	Writes []system.PIDWrite
	// Skipped says what was left out, and why. Android starts the service anyway.
	Skipped []string
}

// document is either file; the vendor's entries replace the platform's.
type document struct {
	Cgroups  []controller
	Cgroups2 struct {
		Path        string
		Controllers []controller
	}
	Attributes        []attribute
	Profiles          []profile
	AggregateProfiles []profile
}

type controller struct{ Controller, Path string }

type attribute struct{ Name, Controller, File string }

type profile struct {
	Name     string
	Actions  []action
	Profiles []string
}

type action struct {
	Name   string
	Params struct{ Controller, Path, Name, Value, Slack, FilePath, ProcFilePath string }
}

type resolver struct {
	Plan
	files      Files
	uid        uint32
	mounts     map[string]string // of each controller
	joined     map[string]string // the group that the process joins under each
	attributes map[string]attribute
	profiles   map[string]profile
	seen       []string
}

// Resolve returns the plan for the named profiles. It blocks.
func Resolve(files Files, names []string, uid uint32) (Plan, error) {
	r := resolver{
		files:      files,
		uid:        uid,
		mounts:     map[string]string{},
		joined:     map[string]string{},
		attributes: map[string]attribute{},
		profiles:   map[string]profile{},
	}
	for _, dir := range []string{"/etc", "/system/etc", "/vendor/etc"} {
		for _, file := range []string{dir + "/cgroups.json", dir + "/task_profiles.json"} {
			if err := r.read(file); err != nil && !system.Missing(err) {
				return Plan{}, fmt.Errorf("cannot read %s: %w", file, err)
			}
		}
	}
	for _, name := range names {
		r.apply(name)
	}
	return r.Plan, nil
}

func (r *resolver) read(file string) error {
	data, err := r.files.ReadFile(file, source.MaxFileSize)
	if err != nil {
		return err
	}
	text, _ := source.Decode(file, data)
	var doc document
	if err := json.Unmarshal([]byte(text), &doc); err != nil {
		return err
	}
	for _, c := range doc.Cgroups {
		r.mounts[c.Controller] = c.Path
	}
	for _, c := range doc.Cgroups2.Controllers {
		r.mounts[c.Controller] = path.Join(doc.Cgroups2.Path, c.Path)
	}
	for _, a := range doc.Attributes {
		r.attributes[a.Name] = a
	}
	for _, p := range slices.Concat(doc.Profiles, doc.AggregateProfiles) {
		r.profiles[p.Name] = p
	}
	return nil
}

func (r *resolver) apply(name string) {
	if slices.Contains(r.seen, name) {
		return
	}
	r.seen = append(r.seen, name)
	p, ok := r.profiles[name]
	if !ok {
		r.Skipped = append(r.Skipped, "no task_profiles.json defines "+name)
	}
	for _, part := range p.Profiles {
		r.apply(part)
	}
	for _, a := range p.Actions {
		params := a.Params
		switch a.Name {
		case "JoinCgroup":
			r.joined[params.Controller] = params.Path
			r.inGroup(params.Controller, "cgroup.procs", "<pid>")
		case "SetAttribute":
			attr := r.attributes[params.Name]
			r.inGroup(attr.Controller, attr.File, params.Value)
		case "SetTimerSlack":
			r.Writes = append(r.Writes, system.PIDWrite{Path: "/proc/<pid>/timerslack_ns", Text: params.Slack})
		case "WriteFile":
			uid := strings.NewReplacer("<uid>", strconv.Itoa(int(r.uid)))
			file := uid.Replace(cmp.Or(params.ProcFilePath, params.FilePath))
			r.Writes = append(r.Writes, system.PIDWrite{Path: file, Text: uid.Replace(params.Value)})
		default:
			r.Skipped = append(r.Skipped, fmt.Sprintf("%s uses %s, which Moonrise lacks", name, a.Name))
		}
	}
}

// inGroup writes a file of the group that the process has under a controller.
func (r *resolver) inGroup(controller, file, text string) {
	dir := path.Join(r.mounts[controller], r.joined[controller])
	if _, err := r.files.Stat(path.Join(dir, file)); err != nil || r.mounts[controller] == "" {
		r.Skipped = append(r.Skipped, fmt.Sprintf("the %s controller has no %s", controller, path.Join(dir, file)))
		return
	}
	r.Writes = append(r.Writes, system.PIDWrite{Path: path.Join(dir, file), Text: text})
}
