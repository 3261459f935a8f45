package builtin

import (
	"fmt"
	"strconv"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func machineCommands() []Command {
	word := func(name, usage, doc string, set func(system.System, string) error) Command {
		return aside(name, usage, doc, func(sys system.System, args []string) error { return set(sys, args[0]) })
	}
	parseZone := func(args []string) (int64, error) { return keyword.ParseInt(args[0], -15*60, 15*60) }
	parseLevel := func(args []string) (int64, error) { return keyword.ParseInt(args[0], 0, 7) }
	return []Command{
		word("hostname", "NAME", "Sets the host name.", system.System.SetHostname),
		word("domainname", "NAME", "Sets the domain name.", system.System.SetDomainname),
		word("ifup", "NAME", "Brings a network interface up.", system.System.InterfaceUp),
		word("chdir", "PATH", "Changes the working folder of init, and of programs started from now on.", system.System.Chdir),
		word("chroot", "PATH", "Changes the root of init, and of programs started from now on.", system.System.Chroot),
		aside("sysclktz", "MINUTES", "Tells the kernel the time zone of the hardware clock, in minutes west of Greenwich.",
			func(sys system.System, args []string) error {
				minutes, _ := parseZone(args)
				return sys.SetTimezone(int(minutes))
			}).checked(parses(parseZone)),
		aside("setkey", "TABLE INDEX VALUE", "Changes an entry of the console's keymap.", func(sys system.System, args []string) error {
			key, _ := parseKey(args)
			return sys.SetKey(uint8(key[0]), uint8(key[1]), key[2])
		}).checked(parses(parseKey)),
		command("loglevel", "LEVEL", "Sets how much init logs, from 3 (errors) to 7 (every command). The default is 6.", func(c *Call) error {
			level, _ := parseLevel(c.Args)
			c.Boot.SetLogLevel(report.Level(level))
			return nil
		}).checked(parses(parseLevel)),
		command("powerctl", keyword.Power, "Shuts down in order: `shutdown[,REASON]` or `reboot[,TARGET]`.", func(c *Call) error {
			power, _ := system.ParsePower(c.Args[0])
			c.Boot.Shutdown(power)
			return nil
		}),
		command("boot_ok", "", "Marks this boot as a good one, for safe mode. Setting `sys.boot_completed` to 1 does the same.", func(c *Call) error {
			return c.Boot.RecordSuccess(c.Task)
		}),
	}
}

func parseKey(args []string) (key [3]uint16, err error) {
	for i, bits := range [...]int{8, 8, 16} {
		n, err := strconv.ParseUint(args[i], 0, bits)
		if err != nil {
			return key, fmt.Errorf("%q is not a number of %d bits", args[i], bits)
		}
		key[i] = uint16(n)
	}
	return key, nil
}
