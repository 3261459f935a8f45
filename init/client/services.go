package client

import (
	"context"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// Signal sends a signal, such as "HUP", "SIGUSR1" or "15", to a service's main process.
func (c *Client) Signal(ctx context.Context, name, signal string) error {
	return c.do(ctx, protocol.Request{Op: protocol.OpSignal, Name: name, Value: signal})
}

// ReloadService has a service read its configuration again, by its reload_command or reload_signal.
func (c *Client) ReloadService(ctx context.Context, name string) error {
	return c.do(ctx, protocol.Request{Op: protocol.OpReloadService, Name: name})
}

// Enable lets a service start with its class in every boot. It returns once
// that is on the disk, and does not start the service.
func (c *Client) Enable(ctx context.Context, name string) error {
	return c.do(ctx, protocol.Request{Op: protocol.OpEnable, Name: name})
}

// Disable keeps the configuration from starting a service, in every boot. It returns
// once that is on the disk, and does not stop the service.
func (c *Client) Disable(ctx context.Context, name string) error {
	return c.do(ctx, protocol.Request{Op: protocol.OpDisable, Name: name})
}

// ForcePower syncs the disks and ends the boot, without stopping services or unmounting.
// The command is as for sys.powerctl: shutdown[,reason] or reboot[,target].
func (c *Client) ForcePower(ctx context.Context, command string) error {
	return c.do(ctx, protocol.Request{Op: protocol.OpPower, Value: command, Force: true})
}

// SchedulePower has init carry out a command of sys.powerctl after a delay, in place
// of any that was scheduled before. The message goes to init's log, and may be "".
func (c *Client) SchedulePower(ctx context.Context, command string, delay time.Duration, message string) error {
	return c.do(ctx, protocol.Request{
		Op: protocol.OpSchedulePower, Value: command, Delay: protocol.Seconds(delay), Message: message,
	})
}

// CancelPower undoes SchedulePower. It is no error if nothing is scheduled.
func (c *Client) CancelPower(ctx context.Context) error {
	return c.do(ctx, protocol.Request{Op: protocol.OpCancelPower})
}
