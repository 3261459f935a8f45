package setting

import "time"

// The table of settings, in the order of docs/settings.md. To add a setting, add
// an entry here and run `just keywords`.
var (
	Profile = keepIfBad("its other words still apply", define(profiles(), "", Entry{
		Name:    "profile",
		Default: "None",
		Doc:     "Loads a [profile](profile.md), as an import does. `linux,-fstab` also switches a step off",
	}))
	Inittab = define(onOffOrUnset(), "", Entry{
		Name:    "inittab",
		Default: "[Depends on the other files](inittab.md#when-it-loads)",
		Doc:     "With `1`, `/etc/inittab` always loads. With `0`, it loads only if a file imports it",
	})
	LogLevel = define(number(0, 7), 6, Entry{
		Name: "loglevel",
		Doc: "How much goes to [the log](boot.md#the-log): 3 is errors only, 7 is every command. " +
			"It overrides the command `loglevel`",
	})
	LogAsJSON = define(either("json", "text"), false, Entry{
		Name: "log",
		Doc:  "With `json`, each line of the log is one JSON object",
	})
	Output = define(outputFormat(), "none", Entry{
		Name: "output",
		Doc:  "In a container, copies the services' output to [its log](containers.md#output)",
	})
	EnabledFile = keepIfBad("init still tries to use it", define(absolutePath(), "", Entry{
		Name:    "enabled_file",
		Default: "On `/data`, or in `/var/lib`",
		Doc:     "The file in which [`enable` and `disable`](operating.md#enable-and-disable) are stored",
	}))
	Watchdog = define(watchdogTimeout(), 0, Entry{
		Name:    "watchdog",
		Default: "None",
		Doc: "Feeds the [hardware watchdog](devices.md#the-hardware-watchdog), with this timeout. " +
			"`off` also overrides `hardware_watchdog` and `watchdogd`, for work with a debugger",
	})
	ColdbootTimeout = define(seconds(), 30*time.Second, Entry{
		Name: "coldboot_timeout",
		Doc:  "How long the boot waits for the [coldboot](devices.md#the-start-of-the-boot)",
	})
	MountTimeout = define(seconds(), 20*time.Second, Entry{
		Name: "mount_timeout",
		Doc:  "How long an fstab line [waits](storage.md#flags) for its disk",
	})
	Verity = keepIfBad("that mount fails", define(verity(), "", Entry{
		Name:    "verity.NAME",
		Default: "None",
		Doc:     "A mount's root hash for [dm-verity](storage.md#dm-verity)",
	}))
	ShutdownTimeout = define(seconds(), 20*time.Second, Entry{
		Name: "shutdown_timeout",
		Doc:  "The time that all services together have to stop in a [shutdown](boot.md#shutdown)",
	})
	ShutdownActionTimeout = define(seconds(), 5*time.Second, Entry{
		Name: "shutdown_action_timeout",
		Doc:  "The time that the actions on `shutdown` have. It does not stop the lines of an [inittab](inittab.md)",
	})
	Rescue = define(rescueAction(), "", Entry{
		Name:    "rescue",
		Default: "[Depends on the cause](boot.md#rescue)",
		Doc:     "What init does when the boot cannot continue",
	})
	SafeMode = define(either("1", "0"), false, Entry{
		Name: "safe_mode",
		Doc: "With `1`, this boot is in [safe mode](updates.md#safe-mode). " +
			"A bootloader can set it from its own counter or from a button",
	})
	SafeModeBoots = define(number(1, 1000), 0, Entry{
		Name:    "safe_mode.boots",
		Default: "Boots are not counted",
		Doc:     "Enters safe mode when this many boots in a row did not report success",
	}).ifBad(3)
	SafeModeFile = keepIfBad("init still tries to use it", define(absolutePath(), "/data/moonrise/boots", Entry{
		Name: "safe_mode.file",
		Doc:  "The file in which those boots are counted",
	}))
	SafeModeTimeout = define(seconds(), 0, Entry{
		Name:    "safe_mode.timeout",
		Default: "Never",
		Doc:     "Reboots if success is not reported this long after the boot was counted",
	})
	StateDir = define(absolutePath(), "", Entry{
		Name:    "state_dir",
		Default: "None",
		Doc: "A folder for [`persist.*` values and the boot counter](profile.md#where-init-keeps-its-state), " +
			"in place of `/data`",
	})
	LuaTime = define(seconds(), time.Second, Entry{
		Name: "lua_time",
		Doc:  "How long a Lua handler may run between two waits. See [budgets](lua.md#budgets)",
	})
	LuaMemory = define(number(1, 16384), 16, Entry{
		Name: "lua_memory",
		Doc:  "How much memory all scripts together may use, in MiB",
	})
	FlatArea = define(either("flat", "trie"), false, Entry{
		Name:    "property_area",
		Default: "`flat` if `ro.build.version.sdk` is 18 or less",
		Doc:     "The property area's layout. [Android up to 4.3](properties.md#android-up-to-43) reads only `flat`",
	})
	Eval = define(either("1", "0"), true, Entry{
		Name: "eval",
		Doc:  "With `0`, init refuses [`eval`](debugging.md#eval)",
	}).ifBad(false)
	Workspace = define(either("1", "0"), true, Entry{
		Name: "workspace",
		Doc:  "With `0`, services get no descriptor of the [property area](properties.md#the-area)",
	})
)
