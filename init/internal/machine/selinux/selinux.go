// Package selinux is init's part in SELinux: it loads the policy, labels files
// and services, and puts property sets to the policy. Without a policy there is
// no [Policy], and nothing here runs.
package selinux

import (
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/moonrise-init/moonrise/compat/contexts"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Policy is the policy in the kernel, and the context files that go with it.
type Policy struct {
	sys    system.System
	report *report.Reporter
	// rules is replaced whole, since work that runs aside reads it.
	rules atomic.Pointer[rules]
	// audited are the denials that have been logged although they did not count.
	audited []string
}

type rules struct {
	files      contexts.Files
	properties contexts.Properties
	// guarded is set if there is a property_contexts at all, even a useless one.
	guarded bool
}

// Loaded reports whether the kernel has a policy that is this init's to apply.
func Loaded(sys system.System) bool {
	if sys.Container() {
		return false
	}
	if _, err := sys.AskPolicy("enforce", ""); system.Missing(err) {
		return false
	}
	// Before the first load, every process has this in place of a context.
	own, _ := sys.OwnLabel()
	return own != "kernel"
}

// New returns the loaded policy, with no context files read yet.
func New(sys system.System, r *report.Reporter) *Policy {
	p := &Policy{sys: sys, report: r}
	p.rules.Store(&rules{guarded: true})
	return p
}

// contextFiles lists the files of a kind, the platform's first.
func contextFiles(kind string) []string {
	files := []string{"/" + kind, "/plat_" + kind, "/system/etc/selinux/plat_" + kind}
	for _, partition := range []string{"system_ext", "product", "vendor", "odm"} {
		files = append(files, "/"+partition+"_"+kind, "/"+partition+"/etc/selinux/"+partition+"_"+kind)
	}
	return files
}

// ReadContexts reads the context files, again if a partition has brought more.
func (p *Policy) ReadContexts(t *loop.Task) {
	var (
		r     rules
		found []source.Diagnostic
	)
	if t.Do(func() error { found = r.read(p.sys); return nil }) != nil {
		return
	}
	for _, d := range found {
		p.report.Diagnose(d)
	}
	p.rules.Store(&r)
	p.sys.LabelNewFiles(func(name string, fileType uint32) string { return r.labelOf(name, fileType) })
}

func (r *rules) read(sys system.System) (found []source.Diagnostic) {
	each := func(files []string, parse func(file string, data []byte) []source.Diagnostic) (some bool) {
		for _, file := range files {
			data, err := sys.ReadFile(file, source.MaxFileSize)
			some = some || !system.Missing(err)
			if err == nil {
				found = append(found, parse(file, data)...)
			} else if !system.Missing(err) {
				found = append(found, source.Errorf(source.Pos{File: file}, "cannot read it: %v", err))
			}
		}
		return some
	}
	files, properties := contextFiles("file_contexts"), contextFiles("property_contexts")
	if dir := readConfig(sys).dir; dir != "" {
		base := dir + "/contexts/files/file_contexts"
		files, properties = append(files, base, base+".homedirs", base+".local"), append(properties, dir+"/contexts/property_contexts")
	}
	parseFiles := func(file string, data []byte) []source.Diagnostic {
		more, found := contexts.ParseFiles(file, data)
		r.files = append(r.files, more...)
		return found
	}
	if !each(files, parseFiles) {
		each([]string{"/file_contexts.bin"}, parseFiles) // for the message that it cannot be read
	}
	r.guarded = each(properties, func(file string, data []byte) []source.Diagnostic {
		more, found := contexts.ParseProperties(file, data)
		r.properties = append(r.properties, more...)
		return found
	})

	// A context that the kernel refuses would keep its files from being made.
	known := map[string]bool{"": true}
	r.files = slices.DeleteFunc(r.files, func(rule contexts.FileRule) bool {
		if _, asked := known[rule.Context]; !asked {
			known[rule.Context] = !unknownContext(sys, rule.Context)
		}
		if !known[rule.Context] {
			found = append(found, source.Errorf(rule.Pos, "the policy has no context %s, so this rule is skipped", rule.Context))
		}
		return !known[rule.Context]
	})
	return found
}

func (r *rules) labelOf(name string, fileType uint32, links ...string) string {
	var mode fs.FileMode
	switch fileType {
	case system.TypeDir:
		mode = fs.ModeDir
	case system.TypeSymlink:
		mode = fs.ModeSymlink
	case system.TypeChar:
		mode = fs.ModeDevice | fs.ModeCharDevice
	case system.TypeBlock:
		mode = fs.ModeDevice
	case system.TypeFIFO:
		mode = fs.ModeNamedPipe
	case system.TypeSocket:
		mode = fs.ModeSocket
	}
	label, _ := r.files.Lookup("/"+name, mode, links...)
	return label
}

// Label implements [service.Labeller]. With no seclabel, the kernel makes the
// policy's own transition as the program starts.
func (p *Policy) Label(process *system.Process) error {
	if process.Label != "" && unknownContext(p.sys, process.Label) {
		return fmt.Errorf("the policy has no context %s", process.Label)
	}
	return nil
}

// SocketLabel implements [service.Labeller]: a socket has the context that its
// service will run in.
func (p *Policy) SocketLabel(process *system.Process) string {
	if process.Label != "" {
		return process.Label
	}
	file, err := system.GetNow(p.sys, func() (string, error) {
		program, _ := system.Resolve(p.sys, "/", process.Argv[0])
		return p.sys.Label(program)
	})
	if err != nil {
		return ""
	}
	own, _ := p.sys.OwnLabel()
	class, _ := p.sys.AskPolicy("class/process/index", "")
	label, _ := p.sys.AskPolicy("create", own+" "+file+" "+class) // with no answer it gets init's
	return label
}

// Created implements [service.Labeller].
func (p *Policy) Created(name string, links ...string) {
	if _, err := system.GetNow(p.sys, func() (string, error) { return "", p.restoreOne(name, links) }); err != nil && !system.Missing(err) {
		p.report.Errorf(source.Pos{}, "%v", err)
	}
}

// SetEnforcing switches between enforcing and permissive. It may block.
func SetEnforcing(sys system.System, on bool) error {
	want := "0"
	if on {
		want = "1"
	}
	// A kernel that always enforces refuses even a write that changes nothing.
	if now, _ := sys.AskPolicy("enforce", ""); now == want {
		return nil
	}
	return sys.WriteFile(system.SELinuxFS+"/enforce", []byte(want))
}

// SetBoolean sets one of the policy's booleans. It may block.
func SetBoolean(sys system.System, name string, on bool) error {
	if _, err := sys.AskPolicy("booleans/"+name, ""); system.Missing(err) || strings.Contains(name, "/") {
		return errors.New("the policy has no boolean " + name)
	}
	value := "0"
	if on {
		value = "1"
	}
	if err := sys.WriteFile(system.SELinuxFS+"/booleans/"+name, []byte(value)); err != nil {
		return err
	}
	return sys.WriteFile(system.SELinuxFS+"/commit_pending_bools", []byte("1"))
}
