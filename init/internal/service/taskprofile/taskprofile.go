// Package taskprofile reads Android's cgroups.json and task_profiles.json. It mounts the
// controllers, and turns the profiles that a service names into writes to make for its process.
package taskprofile

import (
	"cmp"
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Files is the part of the system interface that Resolve uses. It only reads.
type Files interface {
	system.FileReader
	Stat(path string) (system.FileInfo, error)
}

// Request describes the process that profiles are applied to.
type Request struct {
	Release  Release
	Profiles []string
	// PIDFiles are those of `writepid`.
	PIDFiles []string
	UID      uint32
	// Cgroup is the folder of its own cgroup v2 group, or "".
	Cgroup string
}

// NeedsFiles reports whether Resolve would read any file.
func (req Request) NeedsFiles() bool {
	return len(req.Profiles) > 0 || slices.ContainsFunc(req.PIDFiles, func(file string) bool {
		return profileFor(file) != ""
	})
}

// Plan is the writes that apply a request.
type Plan struct {
	Writes []system.PIDWrite
	// Skipped says what was left out, and why. Android starts the service anyway.
	Skipped []string
}

type profilesFile struct {
	Attributes        []attribute
	Profiles          []profile
	AggregateProfiles []profile
}

type attribute struct{ Name, Controller, File, FileV2 string }

type profile struct {
	Name     string
	Actions  []action
	Profiles []string
}

type action struct {
	Name   string
	Params struct {
		Controller, Path, Name, Value, Slack, FilePath, ProcFilePath string
		Optional                                                     flag
	}
}

type resolver struct {
	Plan
	request     Request
	files       Files
	controllers map[string]controller
	joined      map[string]string // the folder of the group that the process joins under each controller
	attributes  map[string]attribute
	profiles    map[string]profile
	seen        map[string]bool
}

// Resolve returns the plan for a request. It blocks, if the request needs files.
func Resolve(files Files, req Request) Plan {
	r := resolver{request: req, files: files}
	if req.NeedsFiles() {
		r.load()
	}
	var converted []string
	for _, file := range req.PIDFiles {
		if r.becomesProfile(file) {
			converted = append(converted, profileFor(file))
		} else {
			r.write(file, "<pid>")
		}
	}
	for _, name := range slices.Concat(converted, req.Profiles) {
		r.apply(name)
	}
	return r.Plan
}

// profileFor returns the profile that Android 13 applies in place of a file of `writepid`, or "".
func profileFor(file string) string {
	switch file {
	case "/dev/stune/top-app/tasks":
		return "MaxPerformance"
	case "/dev/stune/foreground/tasks":
		return "HighPerformance"
	case "/dev/stune/nnapi-hal/tasks":
		return "NNApiHALPerformance"
	case "/dev/cpuset/camera-daemon/tasks":
		return "CameraServiceCapacity"
	case "/dev/cpuset/foreground/tasks":
		return "ProcessCapacityHigh"
	case "/dev/cpuset/system-background/tasks":
		return "ServiceCapacityLow"
	case "/dev/blkio/background/tasks":
		return "LowIoPriority"
	}
	return ""
}

// becomesProfile decides by the release. If the root does not name that, a file that exists is written.
func (r *resolver) becomesProfile(file string) bool {
	name := profileFor(file)
	if _, defined := r.profiles[name]; name == "" || !defined {
		return false
	}
	if api := r.request.Release.API; api != 0 {
		return api >= android13
	}
	return !exists(r.files, file)
}

func (r *resolver) load() {
	r.joined = map[string]string{}
	r.attributes = map[string]attribute{}
	r.profiles = map[string]profile{}
	r.seen = map[string]bool{}
	r.controllers, _ = readControllers(r.files, r.request.Release) // the boot has reported their mistakes
	documents, problems := readLayers[profilesFile](r.files, r.request.Release.layers("task_profiles"))
	for _, err := range problems {
		r.skip("%v", err)
	}
	for _, document := range documents {
		for _, a := range document.Attributes {
			r.attributes[a.Name] = a
		}
		for _, p := range slices.Concat(document.Profiles, document.AggregateProfiles) {
			r.profiles[p.Name] = p
		}
	}
}

func (r *resolver) skip(format string, args ...any) {
	r.Skipped = append(r.Skipped, fmt.Sprintf(format, args...))
}

func (r *resolver) write(file, text string) {
	r.Writes = append(r.Writes, system.PIDWrite{Path: file, Text: text})
}

func (r *resolver) apply(name string) {
	if r.seen[name] {
		return
	}
	r.seen[name] = true
	p, ok := r.profiles[name]
	if !ok {
		r.skip("no task_profiles.json defines %s", name)
	}
	for _, part := range p.Profiles {
		r.apply(part)
	}
	for _, a := range p.Actions {
		params := a.Params
		switch a.Name {
		case "JoinCgroup":
			r.join(params.Controller, params.Path)
		case "SetAttribute":
			r.setAttribute(params.Name, params.Value, params.Optional)
		case "SetTimerSlack":
			r.write("/proc/<pid>/timerslack_ns", params.Slack)
		case "WriteFile":
			uid := strings.NewReplacer("<uid>", strconv.Itoa(int(r.request.UID)))
			r.write(uid.Replace(cmp.Or(params.ProcFilePath, params.FilePath)), uid.Replace(params.Value))
		default:
			r.skip("%s uses %s, which Moonrise lacks", name, a.Name)
		}
	}
}

// mounted returns a controller, if it can be used.
func (r *resolver) mounted(name string) (controller, bool) {
	c, known := r.controllers[name]
	if known && isHierarchy(r.files, c.Path) {
		return c, true
	}
	if !c.Optional {
		r.skip("the %s controller is not mounted", name)
	}
	return c, false
}

func (r *resolver) join(name, group string) {
	c, ok := r.mounted(name)
	dir := path.Join(c.Path, group)
	switch {
	case !ok:
	case c.version == 2 && r.request.Cgroup != "":
		r.skip("it cannot join %s, because it must stay in its own cgroup v2 group", dir)
	case !exists(r.files, dir):
		r.skip("the %s controller has no group %s", name, dir)
	default:
		r.joined[name] = dir
		r.write(dir+"/cgroup.procs", "<pid>")
	}
}

// setAttribute writes a file of the group that the process has under the attribute's controller.
func (r *resolver) setAttribute(name, value string, optional flag) {
	a, known := r.attributes[name]
	if !known {
		r.skip("no task_profiles.json defines the attribute %s", name)
		return
	}
	c, ok := r.mounted(a.Controller)
	if !ok {
		return
	}
	file := path.Join(cmp.Or(r.joined[a.Controller], c.Path), a.File)
	if c.version == 2 {
		dir := cmp.Or(r.request.Cgroup, r.joined[a.Controller])
		if dir == "" {
			r.skip("it has no cgroup v2 group for the attribute %s", name)
			return
		}
		file = path.Join(dir, cmp.Or(a.FileV2, a.File))
	}
	if !bool(optional) || exists(r.files, file) {
		r.write(file, value)
	}
}
