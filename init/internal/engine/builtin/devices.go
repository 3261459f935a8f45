package builtin

import (
	"errors"
	"strings"
	"syscall"
	"time"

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
	// WatchPowerButton makes that button shut down.
	WatchPowerButton func()
}

func deviceCommands() []Command {
	parseRule := func(args []string) (ueventd.Rule, error) { return ueventd.ParseRule(source.Pos{}, args) }
	parseTimeout := func(args []string) (time.Duration, error) { return setting.ParseWatchdogTimeout(args[0]) }
	return []Command{
		offLoop("insmod", "[-f] PATH [OPTION...]", "Loads a kernel module. `-f` ignores its version.",
			insmod).public(publicInsmod),
		command("modprobe", "MODULE...",
			"Loads kernel modules by name or alias, each after those that it needs.", modprobe),
		command("device", "PATH MODE USER GROUP", "Adds a rule for device nodes, as a line of ueventd.rc does.",
			addDeviceRule).checked(parses(parseRule)),
		command("manage_devices", "disk_links|rtc_link|static_nodes|groups|yield_to_udev|late_modules",
			"Switches on one of udev's jobs: the links in /dev/disk, /dev/rtc, the nodes of modules.devname, "+
				"or the usual groups and modes. `yield_to_udev` leaves nodes to udev or mdev while one runs. "+
				"With `late_modules`, the boot does not wait for the coldboot's modules.",
			func(c *Call) error { return c.Devices.Enable(c.Task, device.Feature(c.Args[0])) }),
		command("power_button", "",
			"Makes the power button shut down in order, unless the configuration uses that key or acpid runs.",
			func(c *Call) error {
				c.WatchPowerButton()
				return nil
			}),
		command("hardware_watchdog", "TIMEOUT [DEVICE]",
			"Feeds the hardware watchdog from init's loop, "+
				"so that the board resets if init is stuck for TIMEOUT seconds. `off` disarms it.",
			hardwareWatchdog).checked(parses(parseTimeout)),
		command("bootchart", "start|stop",
			"Starts or stops sampling the boot into /data/bootchart. It starts only if a chart is asked for.",
			controlBootchart),
		command("bootchart_init", "", "The old name of `bootchart start`.",
			func(c *Call) error { return c.Bootchart.Start(c.Task) }),
	}
}

func insmod(sys system.System, args []string) error {
	force := args[0] == "-f" && len(args) > 1
	if force {
		args = args[1:]
	}
	err := sys.LoadModule(args[0], strings.Join(args[1:], " "), force)
	if errors.Is(err, syscall.EEXIST) {
		return nil
	}
	return err
}

func addDeviceRule(c *Call) error {
	rule, _ := ueventd.ParseRule(c.Pos, c.Args)
	return c.Devices.AddRule(c.Task, rule)
}

func controlBootchart(c *Call) error {
	if c.Args[0] == "stop" {
		return c.Bootchart.Stop(c.Task)
	}
	return c.Bootchart.Start(c.Task)
}

func modprobe(c *Call) (first error) {
	for _, name := range c.Args {
		err := c.Devices.Modprobe(c.Task, name)
		if first == nil {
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
	// The coldboot may still load the driver. It reports the watchdog if that stays absent.
	if errors.Is(err, watchdog.ErrAbsent) && !c.Devices.Started() {
		return nil
	}
	return err
}
