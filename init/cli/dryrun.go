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

func rehearsalCommands() []command {
	return []command{{
		name: "dry-run", args: "[FILE...]", summary: "Simulate a boot, in virtual time, changing nothing",
		examples: []string{
			"dry-run", "dry-run init.rc vendor.lua", "dry-run --root ./rootfs --prop ro.zygote=zygote64 --trigger nonencrypted --json",
			"dry-run --root ./rootfs --scenario crash_test.lua --until 600", "dry-run --root ./rootfs --html boot.html",
		},
		setup: dryRun,
	}, {
		name: "test", args: "[PATH...]", summary: "Run the scenarios in files or folders, and say which actions none reached",
		examples: []string{"test", "test scripts/examples", "test --root ./rootfs --junit results.xml scenarios", "test --run rollback update_test.lua"},
		setup:    testCommand,
	}, {
		name: "why", args: "NAME [FILE...]", summary: "Say what started a service, set a property or fired an event, or what kept it from happening",
		examples: []string{"why sensor", "why sys.boot_completed", "why zygote --root ./rootfs --prop ro.zygote=zygote64"},
		setup:    whyCommand,
	}, {
		name: "diff", args: "ROOT_A ROOT_B", summary: "Show what an update changes about the boot; exit 1 if anything",
		examples: []string{"diff ./rootfs-1.0 ./rootfs-1.1", "diff --trigger nonencrypted old new", "diff init.rc init.lua"},
		setup:    diffCommand,
	}, {
		name: "convert", args: "FILE.rc", summary: "Translate an rc file into Lua that behaves the same",
		examples: []string{"convert init.rc", "convert wifi.rc -o wifi.lua"},
		setup:    convertCommand,
	}}
}

// rehearsalFlags describe a boot to rehearse.
type rehearsalFlags struct {
	*deviceFlags
	triggers               []string
	until, scenario, match string
}

func addRehearsalFlags(flags *pflag.FlagSet, device *deviceFlags) *rehearsalFlags {
	f := &rehearsalFlags{deviceFlags: device}
	flags.StringArrayVar(&f.triggers, "trigger", nil, "queue an `event` once the boot has settled; may be repeated")
	flags.StringVar(&f.until, "until", "", "end after this many virtual `seconds`, not when the boot only repeats itself")
	flags.StringVar(&f.scenario, "scenario", "", "have a Lua `file` direct the boot")
	flags.StringVar(&f.match, "run", "", "take the first scenario of that file whose name holds this `text`")
	return f
}

// rehearse runs the boot. A scenario that fails still gives its boots, and has
// been explained when the returned function has run.
func (f *rehearsalFlags) rehearse(c *call, files []string) (boots []*dryrun.DryRun, verdict func() error, err error) {
	o, err := f.options(files)
	if err != nil {
		return nil, nil, err
	}
	if f.match != "" && f.scenario == "" {
		return nil, nil, usagef("--run needs --scenario, to name the file that holds the scenario")
	}
	o.Triggers = f.triggers
	if f.until != "" {
		o.Until, err = keyword.ParseSeconds(f.until)
		if err != nil {
			return nil, nil, usagef("--until: %w", err)
		}
		o.Until = max(o.Until, 1)
	}
	// A whole boot fits in the heap that this allows, and so needs no collection.
	debug.SetGCPercent(400)
	var result scenario.Result
	if f.scenario == "" {
		result.Boots = []*dryrun.DryRun{dryrun.Run(o)}
	} else {
		options := scenario.Options{Device: f.device(files), Match: f.match, Whole: true, Triggers: o.Triggers, Until: o.Until}
		scenario.Run(f.scenario, options, func(r scenario.Result) bool { result = r; return false })
	}
	switch {
	case result.Boots == nil && result.Failure == nil:
		return nil, nil, usagef("no scenario has %q in its name", f.match)
	case result.Boots == nil, result.Failure != nil && result.Failure.Empty:
		return nil, nil, errors.New(result.Explain()[0])
	}
	return result.Boots, func() error {
		if result.Failure != nil {
			c.errorf("%s\n", result.Explain()[0])
		} else if !result.Boots[0].Failed() {
			return nil
		}
		return exitCode(exitFailure)
	}, nil
}

func dryRun(flags *pflag.FlagSet) func(*call) error {
	rehearsal := addRehearsalFlags(flags, addDeviceFlags(flags))
	all := flags.Bool("all", false, "show routine properties and every repetition too")
	asJSON, html := jsonFlag(flags), htmlFlag(flags)
	return func(c *call) error {
		boots, verdict, err := rehearsal.rehearse(c, c.args)
		if err == nil && *html != "" {
			title := cmp.Or(strings.Join(c.args, " "), rehearsal.root, rehearsal.scenario, "the demo")
			err = c.writePage(*html, htmlpage.OfDryRun("dry run of "+title, boots[len(boots)-1]))
			if *html == "-" {
				boots = nil
			}
		}
		for _, r := range boots {
			if err == nil && *asJSON {
				err = r.WriteJSON(c.stdout)
			} else if err == nil {
				err = r.Print(c.stdout, c.style(), *all)
			}
		}
		if err != nil {
			return err
		}
		return verdict()
	}
}
