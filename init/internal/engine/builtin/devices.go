package builtin

import (
	"errors"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/ueventd"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/machine/bootchart"
	"github.com/moonrise-init/moonrise/init/internal/machine/device"
	"github.com/moonrise-init/moonrise/init/internal/machine/watchdog"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// DeviceEnv is what the device commands act on.
type DeviceEnv struct {
	Devices   *device.Manager
	Watchdog  *watchdog.Feeder
	Bootchart *bootchart.Recorder
}

func deviceCommands() []Command {
	parseRule := func(args []string) (ueventd.Rule, error) { return ueventd.ParseRule(source.Pos{}, args) }
	return []Command{
		aside("insmod", "[-f] PATH [OPTION...]", "Loads a kernel module. `-f` ignores its version.", func(sys system.System, args []string) error {
			force := args[0] == "-f" && len(args) > 1
			if force {
				args = args[1:]
			}
			if err := sys.LoadModule(args[0], strings.Join(args[1:], " "), force); !errors.Is(err, syscall.EEXIST) {
				return err
			}
			return nil
		}),
		command("modprobe", "MODULE...", "Loads kernel modules by name or alias, each after those that it needs.", modprobe),
		command("device", "PATH MODE USER GROUP", "Adds a rule for device nodes, as a line of ueventd.rc does.", func(c *Call) error {
			rule, _ := ueventd.ParseRule(c.Pos, c.Args)
			return c.Devices.AddRule(c.Task, rule)
		}).checked(parses(parseRule)),
		command("hardware_watchdog", "TIMEOUT [DEVICE]",
			"Feeds the hardware watchdog from init's loop, so that the board resets if init is stuck for TIMEOUT seconds. `off` disarms it.",
			hardwareWatchdog).checked(func(args []string) error {
			_, err := setting.ParseWatchdogTimeout(args[0])
			return err
		}),
		command("bootchart", "start|stop", "Starts sampling the boot into /data/bootchart, if a chart is asked for, or stops.", func(c *Call) error {
			if c.Args[0] == "stop" {
				return c.Bootchart.Stop(c.Task)
			}
			return c.Bootchart.Start(c.Task)
		}),
		command("bootchart_init", "", "The old name of `bootchart start`.", func(c *Call) error { return c.Bootchart.Start(c.Task) }),
	}
}

func modprobe(c *Call) (first error) {
	for _, name := range c.Args {
		if err := c.Devices.Modprobe(c.Task, name); first == nil {
			first = err
		}
	}
	return first
}

func hardwareWatchdog(c *Call) error {
	timeout, _ := setting.ParseWatchdogTimeout(c.Args[0])
	path := watchdog.Device
	if len(c.Args) > 1 {
		path = c.Args[1]
	}
	switch {
	// The setting is how a person with a debugger keeps the board from resetting.
	case c.Sys.Container(), setting.Watchdog.Get(c.Props) == setting.WatchdogOff:
		return nil
	case timeout == setting.WatchdogOff:
		return c.Watchdog.Stop(c.Task)
	}
	err := c.Watchdog.Start(c.Task, path, timeout)
	// Until the coldboot, which reports it then, the driver may just not be loaded.
	if errors.Is(err, watchdog.ErrAbsent) && !c.Devices.Started() {
		return nil
	}
	return err
}
