package cli

import (
	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/dryrun"
)

func rehearsalCommands() []command {
	return []command{{
		name: "dry-run", args: "[FILE...]", summary: "Simulate a boot, in virtual time, changing nothing",
		examples: []string{"dry-run", "dry-run init.rc vendor.lua", "dry-run --root ./rootfs --prop ro.zygote=zygote64 --trigger nonencrypted --json"},
		setup:    dryRun,
	}}
}

func dryRun(flags *pflag.FlagSet) func(*call) error {
	device := addDeviceFlags(flags)
	triggers := flags.StringArray("trigger", nil, "queue an `event` once the boot has settled; may be repeated")
	asJSON := jsonFlag(flags)
	return func(c *call) error {
		o, err := device.options(c.args)
		if err != nil {
			return err
		}
		o.Triggers = *triggers
		r := dryrun.Run(o)
		if *asJSON {
			err = r.WriteJSON(c.stdout)
		} else {
			err = r.WriteText(c.stdout)
		}
		if err == nil && r.Engine.Rescued() {
			return exitCode(exitFailure)
		}
		return err
	}
}
