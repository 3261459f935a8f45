// Package selinux is init's part in SELinux. It loads the policy, labels files and
// services, and asks the policy whether a client may set a property. It reaches the
// machine only through [System]. Without a policy there is no [Policy].
package selinux

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/moonrise-init/moonrise/compat/contexts"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// System is the part of the system interface that this package uses.
type System interface {
	system.Labels
	system.FileReader
	system.LinkReader
	system.OffLoopWaiter
	WriteFile(path string, chunks ...[]byte) error
	Stat(path string) (system.FileInfo, error)
	Lstat(path string) (system.FileInfo, error)
	ReadDir(path string) ([]system.DirEntry, error)
	Mount(source, target, fstype string, flags uintptr, data string) error
	Container() bool
}

// Policy is the policy in the kernel, and the context files that go with it.
type Policy struct {
	sys    System
	report *report.Reporter
	// rules is replaced whole, since work off the loop reads it.
	rules atomic.Pointer[rules]
	// loggedDenials are the denials that have been logged but not enforced.
	loggedDenials []string
}

type rules struct {
	files      contexts.Files
	properties contexts.Properties
	// checksProperties is set if there is a property_contexts at all, even a useless one.
	checksProperties bool
}

// Loaded reports whether the kernel has a policy that is this init's to apply.
func Loaded(sys System) bool {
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
func New(sys System, r *report.Reporter) *Policy {
	p := &Policy{sys: sys, report: r}
	p.rules.Store(&rules{checksProperties: true})
	return p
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
	_, err := system.GetNow(p.sys, func() (string, error) { return "", p.restoreOne(name, links) })
	if err != nil && !system.Missing(err) {
		p.report.Errorf(source.Pos{}, "%v", err)
	}
}

// SetEnforcing switches between enforcing and permissive. It may block.
func SetEnforcing(sys System, on bool) error {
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
func SetBoolean(sys System, name string, on bool) error {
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
