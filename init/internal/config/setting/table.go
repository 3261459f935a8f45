package setting

import "time"

// The table of settings, in the order of docs/settings.md. To add a setting, add
// an entry here and run `just keywords`.
var (
	LogLevel = define(number(0, 7), 6, Entry{
		Name: "loglevel",
		Doc: "How much goes to [the log](boot.md#the-log): 3 is errors only, 7 is every command. " +
			"It wins over the command `loglevel`",
	})
	LogAsJSON = define(either("json", "text"), false, Entry{
		Name: "log",
		Doc:  "With `json`, logs one JSON object a line",
	})
	Watchdog = define(watchdogTimeout(), 0, Entry{
		Name: "watchdog", Default: "None",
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
		Name: "verity.NAME", Default: "None",
		Doc: "A mount's root hash for [dm-verity](storage.md#dm-verity)",
	}))
	ShutdownTimeout = define(seconds(), 20*time.Second, Entry{
		Name: "shutdown_timeout",
		Doc:  "How long all services together get to stop in a [shutdown](boot.md#shutdown)",
	})
	Rescue = define(rescueAction(), "", Entry{
		Name: "rescue", Default: "[By cause](boot.md#rescue)",
		Doc: "What follows when the boot cannot go on",
	})
	SafeMode = define(either("1", "0"), false, Entry{
		Name: "safe_mode",
		Doc: "With `1`, [safe mode](updates.md#safe-mode) for this boot, " +
			"as a bootloader's own counter or a button may decide",
	})
	SafeModeBoots = define(number(1, 1000), 0, Entry{
		Name: "safe_mode.boots", Default: "Boots are not counted",
		Doc: "Safe mode after this many boots in a row that never reported success",
	}).ifBad(3)
	SafeModeFile = keepIfBad("it is tried as it is", define(absolutePath(), "/data/moonrise/boots", Entry{
		Name: "safe_mode.file",
		Doc:  "The counter of those boots",
	}))
	SafeModeTimeout = define(seconds(), 0, Entry{
		Name: "safe_mode.timeout", Default: "Never",
		Doc: "Reboots if success is not reported this long after the boot was counted",
	})
	LuaTime = define(seconds(), time.Second, Entry{
		Name: "lua_time",
		Doc:  "The [budget](lua.md#budgets) of a handler's running time between waits",
	})
	LuaMemory = define(number(1, 16384), 16, Entry{
		Name: "lua_memory",
		Doc:  "The budget of all scripts' memory together, in MiB",
	})
	Workspace = define(either("1", "0"), true, Entry{
		Name: "workspace",
		Doc:  "With `0`, services get no descriptor of the [property area](properties.md#the-area)",
	})
)
