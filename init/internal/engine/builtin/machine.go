package builtin

import (
	"fmt"
	"strconv"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func machineCommands() []Command {
	return []Command{
		withOneArg("hostname", "NAME", "Sets the host name.", system.System.SetHostname),
		withOneArg("domainname", "NAME", "Sets the domain name.", system.System.SetDomainname),
		withOneArg("ifup", "NAME", "Brings a network interface up.", system.System.InterfaceUp),
		withOneArg("chdir", "PATH",
			"Changes the working folder of init, and of programs started from now on.", system.System.Chdir),
		withOneArg("chroot", "PATH",
			"Changes the root of init, and of programs started from now on.", system.System.Chroot),
		offLoop("sysclktz", "MINUTES",
			"Tells the kernel the time zone of the hardware clock, in minutes west of Greenwich.",
			sysclktz).checked(parses(parseZone)),
		offLoop("setkey", "TABLE INDEX VALUE", "Changes an entry of the console's keymap.",
			setkey).checked(parses(parseKey)),
		command("loglevel", "LEVEL", "Sets how much init logs, from 3 (errors) to 7 (every command). The default is 6.",
			loglevel).checked(parses(parseLevel)),
		command("powerctl", keyword.Power, "Shuts down in order: `shutdown[,REASON]` or `reboot[,TARGET]`.", powerctl),
		command("boot_ok", "",
			"Marks this boot as a good one, for safe mode. Setting `sys.boot_completed` to 1 does the same.",
			func(c *Call) error { return c.Boot.RecordSuccess(c.Task) }),
	}
}

func parseZone(args []string) (int64, error) { return keyword.ParseInt(args[0], -15*60, 15*60) }

func sysclktz(sys system.System, args []string) error {
	minutes, _ := parseZone(args)
	return sys.SetTimezone(int(minutes))
}

func parseLevel(args []string) (int64, error) { return keyword.ParseInt(args[0], 0, 7) }

func loglevel(c *Call) error {
	level, _ := parseLevel(c.Args)
	c.Boot.SetLogLevel(report.Level(level))
	return nil
}

func powerctl(c *Call) error {
	power, _ := system.ParsePower(c.Args[0])
	c.Boot.Shutdown(power)
	return nil
}

func setkey(sys system.System, args []string) error {
	key, _ := parseKey(args)
	return sys.SetKey(uint8(key[0]), uint8(key[1]), key[2])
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
