package engine

import (
	"fmt"
	"time"

	"github.com/moonrise-init/moonrise/compat/bootmsg"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/engine/builtin"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/derived"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// miscTimeout is how long the bootloader's message may hold up a reboot.
const miscTimeout = 10 * time.Second

// android7 is the API level from which Android lets no client pass arguments to a service.
const android7 = 24

// androidState is what the profile for Android has switched on, and whether the mounts are followed.
type androidState struct {
	builtin.AndroidState
	Mounts bool `json:"mounts,omitempty"`
}

func androidSubsystem(e *Engine) subsystem {
	const section = "android"
	e.Derived = &derived.Properties{Loop: e.Loop, Sys: e.Sys, Report: e.Report, Props: e.Props}
	e.Access.PolicyAlone = func() bool {
		return e.Android.PolicyAlone && e.Policy != nil && e.Policy.ChecksProperties()
	}
	e.Access.ArgumentsByName = func() bool {
		level := e.Props.APILevel()
		passesArguments := level > 0 && level < android7
		return !passesArguments && e.Config != nil && e.Config.Profiles.Has(profile.Android)
	}
	e.Services.InitIsProtected = func() bool { return e.Android.OOMProtected }
	var restored androidState
	return subsystem{
		prepare: func(t *loop.Task) *Fault {
			e.Derived.Start(t)
			return nil
		},
		start: func() {
			if restored.Mounts {
				e.Derived.Resume()
			}
		},
		save: func(state *State) []system.FD {
			if saved := (androidState{e.Android, e.Derived.Watching()}); saved != (androidState{}) {
				PutSection(state, section, saved)
			}
			return nil
		},
		restore: func(state *State) {
			restored, _ = GetSection[androidState](state, section)
			e.Android = restored.AndroidState
		},
		beginShutdown: e.Derived.Close,
	}
}

// tellBootloader writes the message for a reboot into misc. It comes first in a shutdown, while the
// fstab's partition is mounted, and so that a reset by the watchdog also leads to the target.
func (e *Engine) tellBootloader(t *loop.Task) {
	power := e.closing
	if !e.Android.BootMessage || !power.Reboot || e.Sys.Container() {
		return
	}
	dynamic := e.Props.Get("ro.boot.dynamic_partitions")
	request := bootmsg.ForReboot(power.Reason, dynamic == "true" || dynamic == "1")
	power.Reason = request.Target
	if request.Command == "" {
		return
	}
	disks := e.Disks(t)
	written, err := loop.GetWithin(t, miscTimeout, func() (bool, error) {
		misc, err := disks.FindMisc()
		if err != nil {
			return false, err
		}
		return updateMessage(e.Sys, misc, request)
	})
	switch {
	case system.Missing(err):
		e.Report.Infof("the bootloader gets no message: %v", err)
	case err != nil:
		e.Report.Errorf(source.Pos{}, "cannot write the bootloader's message, and reboots without it: %v", err)
	case written:
		e.Report.Infof("the bootloader's message is %s", request.Command)
	default:
		e.Report.Infof("the bootloader's message stays as it is, because it holds a command already")
	}
}

func updateMessage(sys system.InPlace, misc string, request bootmsg.Request) (written bool, err error) {
	old, err := sys.ReadStart(misc, bootmsg.Size)
	if err != nil {
		return false, fmt.Errorf("cannot read %s: %w", misc, err)
	}
	if len(old) < bootmsg.Size {
		return false, fmt.Errorf("%s is smaller than the message, which has %d bytes", misc, bootmsg.Size)
	}
	message := request.Apply([bootmsg.Size]byte(old))
	if message == nil {
		return false, nil
	}
	return true, sys.OverwriteFile(misc, message)
}
