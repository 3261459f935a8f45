package control

import (
	"errors"
	"time"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	powerProperty = "sys.powerctl"
	maxPowerDelay = 366 * 24 * time.Hour
	// maxPowerText bounds a command and a message that init keeps.
	maxPowerText = 256
)

// Power is the ways to end a boot other than setting sys.powerctl.
type Power interface {
	Force(power system.Power)
	Schedule(power system.Power, delay time.Duration, message string) error
	Cancel() error
	// Scheduled returns the command and its time, or "".
	Scheduled() (command string, at time.Duration)
	Closing() bool
}

func power(c *call) error {
	if !c.request.Force {
		return c.Props.Set(c.client.Task, &c.client.Caller, powerProperty, c.request.Value)
	}
	command, err := allowedPower(c, c.request.Value)
	if err == nil {
		c.Power.Force(command)
	}
	return err
}

// allowedPower parses a command, if the caller may set sys.powerctl to it.
func allowedPower(c *call, command string) (system.Power, error) {
	if err := c.Access.MaySet(c.client.Caller, powerProperty, command); err != nil {
		return system.Power{}, property.Refusal(propwire.Denied, err)
	}
	if len(command) > maxPowerText {
		return system.Power{}, errors.New("the power command is longer than 256 bytes")
	}
	return system.ParsePower(command)
}

func schedulePower(c *call) error {
	command, err := allowedPower(c, c.request.Value)
	if err != nil {
		return err
	}
	if c.request.Delay < 0 || c.request.Delay > maxPowerDelay.Seconds() {
		return errors.New("the delay must be between 0 and 366 days")
	}
	delay := time.Duration(c.request.Delay * float64(time.Second))
	return c.Power.Schedule(command, delay, report.Shorten(c.request.Message, maxPowerText))
}

func cancelPower(c *call) error {
	if _, err := allowedPower(c, "shutdown"); err != nil {
		return err
	}
	return c.Power.Cancel()
}
