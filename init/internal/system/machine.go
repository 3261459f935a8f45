package system

import (
	"fmt"
	"strings"
)

// Machine is the state of the kernel beyond files and processes.
type Machine interface {
	// Container reports whether init is PID 1 of a namespace, not of the machine.
	Container() bool
	// CgroupRoot is the writable cgroup v2 directory that init lives in, or "".
	CgroupRoot() string

	Mount(source, target, fstype string, flags uintptr, data string) error
	Unmount(target string, flags int) error
	LoadModule(path, options string, force bool) error

	SetHostname(name string) error
	SetDomainname(name string) error
	InterfaceUp(name string) error
	SetTimezone(minutesWest int) error
	SetKey(table, index uint8, value uint16) error
	// SetLimit sets a limit for every child started from now on.
	SetLimit(l Limit) error
	// ChildLimits returns the limits that children get in place of init's own.
	ChildLimits() []Limit
	Chdir(path string) error
	Chroot(path string) error

	// Sync writes all cached data to the disks.
	Sync()
}

// Power is a request to end the boot, in the words of sys.powerctl.
type Power struct {
	Reboot bool
	// Reason is the target of a reboot, or why the machine powers off.
	Reason string
}

// Halt, as the reason of a shutdown, stops the machine and leaves its power on.
const Halt = "halt"

// ParsePower reads shutdown[,reason] or reboot[,target].
func ParsePower(command string) (Power, error) {
	verb, reason, _ := strings.Cut(command, ",")
	if verb != "reboot" && verb != "shutdown" {
		return Power{}, fmt.Errorf("%q is not shutdown[,reason] or reboot[,target]", command)
	}
	return Power{Reboot: verb == "reboot", Reason: reason}, nil
}

func (p Power) String() string {
	command := "shutdown"
	if p.Reboot {
		command = "reboot"
	}
	if p.Reason != "" {
		command += "," + p.Reason
	}
	return command
}
