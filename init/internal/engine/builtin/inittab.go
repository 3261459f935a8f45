package builtin

import (
	"path"
	"slices"

	"github.com/moonrise-init/moonrise/compat/inittab"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// FirstMount is a filesystem that init's first stage has mounted.
type FirstMount struct {
	Source string  `json:"source"`
	Target string  `json:"target"`
	Type   string  `json:"type"`
	Flags  uintptr `json:"flags"`
	Data   string  `json:"data,omitempty"`
}

func inittabCommands() []Command {
	return []Command{
		command("first_stage", "undo|redo",
			"`undo` takes away the mounts and the links in `/dev` that [the first stage](boot.md#stages) made, "+
				"for scripts that make their own. `/dev` itself stays. `redo` puts back those that are missing.",
			firstStage),
		command("exec_init", "PROGRAM [ARG...]",
			"Runs the actions on `shutdown`, ends all processes, and executes a program as PID 1. "+
				"The filesystems stay mounted.",
			execInit),
	}
}

func firstStage(c *Call) error {
	// Init's sockets are in /dev, so that mount stays.
	mounts := slices.DeleteFunc(slices.Clone(c.FirstMounts), func(m FirstMount) bool { return m.Target == "/dev" })
	if c.Args[0] == "redo" {
		return c.Task.Do(func() error { return redoFirstStage(c.Sys, mounts) })
	}
	c.Services.NoteConsole()
	if c.Config.Profiles.Has(profile.Linux) { // it has built on these mounts
		mounts = nil
	}
	return c.Task.Do(func() error {
		undoFirstStage(c.Sys, mounts)
		return nil
	})
}

// undoFirstStage leaves alone what is in use, or cannot be changed.
func undoFirstStage(sys system.System, mounts []FirstMount) {
	for _, link := range system.DevLinks() {
		if target, _ := sys.Readlink(link.Path); target == link.Target {
			_ = sys.Remove(link.Path)
		}
	}
	for _, m := range slices.Backward(mounts) {
		if m.Target == system.SharedMemory {
			if files, _ := sys.ReadDir(m.Target); len(files) > 0 {
				continue
			}
		}
		_ = sys.Unmount(m.Target, 0)
	}
}

// redoFirstStage returns the first mount that fails, unless its folder has gone.
func redoFirstStage(sys system.System, mounts []FirstMount) (failure error) {
	for _, m := range mounts {
		at, err := sys.Stat(m.Target)
		parent, _ := sys.Stat(path.Dir(m.Target))
		if err != nil || at.ID.Device != parent.ID.Device {
			continue
		}
		err = sys.Mount(m.Source, m.Target, m.Type, m.Flags, m.Data)
		if failure == nil {
			failure = err
		}
	}
	for _, link := range system.DevLinks() {
		if _, err := sys.Lstat(link.Path); system.Missing(err) {
			_ = sys.Symlink(link.Target, link.Path) // /dev may be read-only by now
		}
	}
	return failure
}

func execInit(c *Call) error {
	program, argv, err := service.InittabProgram(c.Sys, c.Args)
	if err != nil {
		return err
	}
	c.SwitchRoot(Handover{Program: program, Argv: argv, Env: c.Services.InittabEnvironment(inittab.BusyBox)})
	return nil
}
