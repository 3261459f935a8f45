package builtin

import (
	"errors"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// DeviceEnv is what the device commands act on.
type DeviceEnv struct{}

func deviceCommands() []Command {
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
		command("device", "PATH MODE USER GROUP", "Adds a rule for device nodes, as a line of ueventd.rc does.", unavailable),
		command("bootchart", "start|stop", "Starts or stops sampling the boot.", unavailable),
		command("bootchart_init", "", "The old name of `bootchart start`.", unavailable),
	}
}
