package builtin

import (
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/machine/derived"
)

// AndroidEnv is what the commands for an Android root act on.
type AndroidEnv struct {
	Android AndroidState
	Derived *derived.Properties
}

// AndroidState is what those commands have switched on.
type AndroidState struct {
	PolicyAlone  bool `json:"policy_alone,omitempty"`
	OOMProtected bool `json:"oom_protected,omitempty"`
	BootMessage  bool `json:"boot_message,omitempty"`
}

func androidCommands() []Command {
	return []Command{
		command("allow_by_policy", "",
			"Lets SELinux alone decide who sets a property or controls a service, "+
				"while a policy with `property_contexts` is loaded.",
			func(c *Call) error {
				c.Android.PolicyAlone = true
				return nil
			}),
		command("oom_protect", "",
			"Sets init's `oom_score_adj` to -1000. Programs on Android's partitions inherit that, and others get 0.",
			oomProtect),
		command("bootloader_message", "",
			"Makes a reboot to `recovery`, `bootloader` and the like write Android's message into `misc`.",
			func(c *Call) error {
				c.Android.BootMessage = true
				return nil
			}),
	}
}

func oomProtect(c *Call) error {
	if c.Sys.Container() {
		return nil // the score is for the host to choose
	}
	// It is set first, so that no child which starts during the write inherits the score.
	c.Android.OOMProtected = true
	return c.Task.Do(func() error { return c.Sys.WriteFile("/proc/self/oom_score_adj", []byte("-1000")) })
}

// asOnAndroid reports whether a command is to act exactly as Android's does, where by default it does not.
func (c *Call) asOnAndroid() bool {
	return c.Config.Profiles.Has(profile.Android) && !profile.Owns(c.Pos.File)
}

// updateDerived sets the properties that a command may have outdated, since the next line may use them.
func (e *Env) updateDerived(c *Call, command *Command) {
	switch name := command.Name; {
	case e.Derived == nil:
	case name == "insmod", name == "modprobe":
		e.Derived.FindUSBController(c.Task)
	case command.mounts, name == "umount", name == "umount_all":
		e.Derived.ReadMounts(c.Task)
	case (name == "exec" || name == "exec_start") && e.Derived.Watching():
		e.Derived.ReadMounts(c.Task)
	}
}
