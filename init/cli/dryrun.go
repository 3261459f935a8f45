//go:build !board

package cli

import (
	"cmp"
	"errors"
	"runtime/debug"
	"strings"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/desktop/htmlpage"
	"github.com/moonrise-init/moonrise/init/internal/desktop/scenario"
)

func dryRunCommands() []command {
	return []command{{
		name:    "dry-run",
		args:    "[FILE...]",
		summary: "Simulate a boot, in virtual time, changing nothing",
		examples: []string{
			"dry-run",
			"dry-run init.rc vendor.lua",
			"dry-run --root ./rootfs --prop ro.zygote=zygote64 --trigger nonencrypted --json",
			"dry-run --root ./rootfs --scenario crash_test.lua --until 600",
			"dry-run --root ./rootfs --html boot.html",
		},
		setup: dryRunCommand,
	}, {
		name:    "test",
		args:    "[PATH...]",
		summary: "Run the scenarios in files or folders, and list the actions that they did not reach",
		examples: []string{
			"test",
			"test scripts/examples",
			"test --root ./rootfs --junit results.xml scenarios",
			"test --run rollback update_test.lua",
		},
		setup: testCommand,
	}, {
		name:    "diff",
		args:    "ROOT_A ROOT_B",
		summary: "Compare the boots of two roots; exit with 1 if they differ",
		examples: []string{
			"diff ./rootfs-1.0 ./rootfs-1.1",
			"diff --trigger nonencrypted old new",
			"diff init.rc init.lua",
		},
		setup: diffCommand,
	}, {
		name:    "convert",
		args:    "FILE",
		summary: "Translate an rc file, an inittab or a systemd unit into Lua",
		examples: []string{
			"convert init.rc", "convert wifi.rc -o wifi.lua",
			"convert --root ./rootfs ssh.service",
		},
		setup: convertCommand,
	}}
}

// dryRunFlags describe a dry run. The commands dry-run, why and diff share them.
type dryRunFlags struct {
	*deviceFlags
	triggers []string
	until    string
	scenario string
	match    string
}

func addDryRunFlags(flags *pflag.FlagSet, device *deviceFlags) *dryRunFlags {
	f := &dryRunFlags{deviceFlags: device}
	flags.StringArrayVar(&f.triggers, "trigger", nil, "queue an `event` once the boot has settled; may be repeated")
	flags.StringVar(&f.until, "until", "", "end after this many virtual `seconds`, even if the boot repeats itself")
	flags.StringVar(&f.scenario, "scenario", "", "run the boot under a scenario from this Lua `file`")
	flags.StringVar(&f.match, "run", "", "use the first scenario of that file whose name contains this `text`")
	return f
}

// run does the dry run. A result without an error has at least one boot, even if its scenario failed.
func (f *dryRunFlags) run(files []string) (scenario.Result, error) {
	o, err := f.options(files)
	if err != nil {
		return scenario.Result{}, err
	}
	if f.match != "" && f.scenario == "" {
		return scenario.Result{}, usagef("--run needs --scenario, to name the file that holds the scenario")
	}
	o.Triggers = f.triggers
	if f.until != "" {
		o.Until, err = keyword.ParseSeconds(f.until)
		if err != nil {
			return scenario.Result{}, usagef("--until: %w", err)
		}
		o.Until = max(o.Until, 1) // 0 would mean that there is no limit
	}
	// With this setting a whole boot fits in the heap, and needs no garbage collection.
	debug.SetGCPercent(400)
	if f.scenario == "" {
		return scenario.Result{Boots: []*dryrun.DryRun{dryrun.Run(o)}}, nil
	}
	return f.runScenario(scenario.Options{
		Device:   f.device(files),
		Match:    f.match,
		Whole:    true,
		Triggers: o.Triggers,
		Until:    o.Until,
	})
}

// runScenario runs the first scenario that matches.
func (f *dryRunFlags) runScenario(options scenario.Options) (scenario.Result, error) {
	var result scenario.Result
	scenario.Run(f.scenario, options, func(r scenario.Result) bool {
		result = r
		return false
	})
	if result.Boots == nil && result.Failure == nil {
		return result, usagef("no scenario has %q in its name", f.match)
	}
	testsNothing := result.Failure != nil && result.Failure.Empty
	if result.Boots == nil || testsNothing {
		return result, errors.New(result.Explain()[0])
	}
	return result, nil
}

func lastBoot(result scenario.Result) *dryrun.DryRun { return result.Boots[len(result.Boots)-1] }

// reportFailure prints why a scenario failed. It returns an exit code if the scenario or the first boot failed.
func (c *call) reportFailure(result scenario.Result) error {
	if result.Failure != nil {
		c.errorf("%s\n", result.Explain()[0])
		return exitCode(exitFailure)
	}
	if result.Boots[0].Failed() {
		return exitCode(exitFailure)
	}
	return nil
}

func dryRunCommand(flags *pflag.FlagSet) runFunc {
	dryRun := addDryRunFlags(flags, addDeviceFlags(flags))
	all := flags.Bool("all", false, "show routine properties and every repetition too")
	asJSON := jsonFlag(flags)
	html := htmlFlag(flags)
	return func(c *call) error {
		result, err := dryRun.run(c.args)
		if err != nil {
			return err
		}
		if *html != "" {
			title := cmp.Or(strings.Join(c.args, " "), dryRun.root, dryRun.scenario, "the demo")
			page := htmlpage.OfDryRun("dry run of "+title, lastBoot(result))
			if err := c.writePage(*html, page); err != nil {
				return err
			}
		}
		if *html == "-" {
			return c.reportFailure(result)
		}
		for _, boot := range result.Boots {
			if *asJSON {
				err = boot.WriteJSON(c.stdout)
			} else {
				err = boot.Print(c.stdout, c.style(), *all)
			}
			if err != nil {
				return err
			}
		}
		return c.reportFailure(result)
	}
}
