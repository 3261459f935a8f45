package builtin

import (
	"errors"
	"fmt"
	"path"

	"github.com/moonrise-init/moonrise/init/internal/machine/devlog"
	"github.com/moonrise-init/moonrise/init/internal/machine/network"
)

// KernelEnv is what the commands for /dev/log, the network and the clock act on.
type KernelEnv struct {
	Syslog  *devlog.Server
	Network *network.Watcher
	// WatchClock keeps sys.time.synced up to date.
	WatchClock func()
}

func kernelCommands() []Command {
	return []Command{
		command("syslog_listen", "[SOCKET]",
			"Serves /dev/log while no syslog daemon does, so that `logs` shows what services send there. "+
				"A daemon that listens on SOCKET gets a copy of each message.",
			syslogListen).checked(checkForward),
		command("watch_network", "",
			"Keeps `sys.net.IFACE.link`, `sys.net.IFACE.address` and `sys.net.online` up to date.", watchNetwork),
		command("watch_clock", "",
			"Sets `sys.time.synced` to 0, and to 1 once a time daemon has synchronised the clock.",
			func(c *Call) error {
				c.WatchClock()
				return nil
			}),
	}
}

func checkForward(args []string) error {
	const longest = 107 // what the address of a Unix socket holds
	switch {
	case len(args) == 0:
		return nil
	case !path.IsAbs(args[0]) || len(args[0]) > longest:
		return fmt.Errorf("%q is not an absolute path of at most %d bytes", args[0], longest)
	case path.Clean(args[0]) == devlog.Path:
		return errors.New("init cannot send /dev/log's messages to /dev/log; give the daemon another socket")
	}
	return nil
}

func syslogListen(c *Call) error {
	forward := ""
	if len(c.Args) > 0 {
		forward = c.Args[0]
	}
	return c.Syslog.Start(c.Task, forward)
}

func watchNetwork(c *Call) error {
	if err := c.Network.Start(); err != nil {
		return fmt.Errorf("cannot listen for changes of the network: %w", err)
	}
	return c.Network.Await(c.Task)
}
