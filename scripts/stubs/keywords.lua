---@meta
-- Generated from the keyword table by "just keywords". Do not edit.
-- luacheck: ignore 111 121 212 631

---@class Service
---@field command Word[]|string|fun(): Word[] The program and its arguments, or a function that is asked at each start.
---@field class? Word|table `class CLASS...`: Puts the service in these classes instead of `default`. A later `class` line replaces an earlier one.
---@field disabled? boolean `disabled`: Keeps `class_start` from starting it.
---@field oneshot? boolean `oneshot`: Does not restart it when it exits, and does not kill its children.
---@field override? boolean `override`: Replaces an earlier service of the same name.
---@field interface? table `interface NAME INSTANCE`: Lets `interface_start`, `interface_stop` and `interface_restart` find the service as `NAME/INSTANCE`.
---@field keycodes? Word|table `keycodes CODE...`: Starts it when all of these keys are held at once. One word may list them with commas, or be `none`.
---@field onrestart? Word|table|function `onrestart COMMAND [ARG...]`: Runs a command, or in Lua a function, after it exits and before it restarts.
---@field restart_period? Word `restart_period SECONDS`: Restarts it this long after its previous start. The default is 5. A value below 5 applies only after a clean exit.
---@field timeout_period? Word `timeout_period SECONDS`: Stops it once it has run this long. It then restarts, unless it is a oneshot.
---@field stop_timeout? Word `stop_timeout SECONDS`: Stops it with SIGTERM, and SIGKILL after this long. The default is 5 in Lua and 0 in rc.
---@field gentle_kill? boolean `gentle_kill`: The same as `stop_timeout 0.2`.
---@field critical? boolean|Word|table `critical [window=MINUTES] [target=TARGET]`: Reboots to `recovery` if it exits more than 4 times in 4 minutes. `window=off` turns that off.
---@field reboot_on_failure? Word `reboot_on_failure POWER`: Sets `sys.powerctl` to this if it cannot start or exits with a failure.
---@field shutdown? Word `shutdown critical`: Starts it at shutdown if it is not running, and stops it after all others.
---@field updatable? boolean `updatable`: Lets an APEX replace the service.
---@field before_start? Word|table `before_start PROGRAM [ARG...]`: Runs a program before each start. If that fails, the start fails. `+PROGRAM` runs as root, and `-PROGRAM` may fail.
---@field after_stop? Word|table `after_stop PROGRAM [ARG...]`: Runs a program after each run, however that ended.
---@field forking? boolean|Word `forking [PIDFILE|optional]`: Says that the program puts itself in the background. Init follows the daemon that it leaves. With `optional`, a program that leaves none is a oneshot.
---@field stop_signal? Word `stop_signal SIGNAL`: Asks it to end with this signal instead of SIGTERM.
---@field stop_command? Word|table `stop_command PROGRAM [ARG...]`: Runs a program to stop it, with its pid in `MAINPID`. What is left then gets the stop signal.
---@field kill_mode? "group"|"mixed"|"main" `kill_mode group|mixed|main`: Who gets the stop signal: all its processes; the main one, and then the rest get SIGKILL; or the main one, and the rest keep running.
---@field reload_signal? Word `reload_signal SIGNAL`: The signal that `reload` sends to it. The default is SIGHUP.
---@field reload_command? Word|table `reload_command PROGRAM [ARG...]`: The program that `reload` runs, with the service's pid in `MAINPID`.
---@field restart_on? "always"|"failure"|"never" `restart_on always|failure|never`: After which exits it starts again. With `failure`, a oneshot is tried again too.
---@field success_exit? Word|table `success_exit STATUS...`: Counts these exit statuses as a success, like 0. A name such as `TERM` stands for an end by that signal.
---@field argv0? Word `argv0 NAME`: The name that the program sees in place of its path.
---@field after? Word|table `after SERVICE...`: Waits for those services if they are starting too, and stops before them. It does not start them.
---@field when? Word|table `when CONDITION...`: Runs it only while each `property:NAME=VALUE` holds. The value `*` is any but the empty one.
---@field condition? Word|function `condition FUNCTION`: Calls a Lua function before each start, and skips the start unless it returns true. Not for rc.
---@field needs? Word|table `needs SERVICE...`: Starts those services first, and waits until they are ready. It stops when one of them stops, and starts again with it.
---@field wants? Word|table `wants SERVICE...`: Starts those services first, and waits until they are ready or have failed.
---@field ready? Word|table `ready HOW [WHAT]`: How it says that it is ready: `notify`, `fd:N`, `path:FILE` or `property:NAME=VALUE`.
---@field ready_timeout? Word `ready_timeout SECONDS`: Treats it as crashed if `ready` takes longer than this. The default is 90; 0 means no limit.
---@field backoff? table `backoff MIN MAX`: Restarts it MIN seconds after an exit. The delay doubles each time, up to MAX. After a stable run it is MIN again.
---@field watchdog? Word `watchdog SECONDS`: Treats it as crashed if it does not send `WATCHDOG=1` to `NOTIFY_SOCKET` for this long.
---@field health? Word|table|function `health CHECK [ARG...]`: Treats it as crashed if a check keeps failing: `exec PROGRAM ARG...`, `tcp [HOST:]PORT`, `call COMMAND ARG...` or a Lua function, with any of `period=10`, `timeout=5` and `failures=3`.
---@field on_demand? boolean `on_demand`: Opens its `listen` sockets when it is started, but runs the program only when a client comes.
---@field user? Word `user USER`: Runs it as this user. If the user is unknown, it does not start.
---@field group? Word|table `group GROUP...`: Runs it in the first group, with the others as supplementary groups. The default is root.
---@field capabilities? boolean|Word|table `capabilities [CAPABILITY...]`: Gives it these capabilities, such as `NET_ADMIN`. It cannot gain others.
---@field capability? boolean|Word|table `capability [CAPABILITY...]`: The old name of `capabilities`.
---@field seclabel? Word `seclabel CONTEXT`: Runs it in this SELinux context, if a policy is loaded.
---@field setenv? table `setenv NAME VALUE`: Adds a variable to its environment.
---@field rlimit? table `rlimit RESOURCE SOFT HARD`: Sets a resource limit, as `setrlimit` does for all services.
---@field priority? Word `priority NICE`: Sets its scheduling priority, from -20 to 19.
---@field ioprio? table `ioprio rt|be|idle LEVEL`: Sets its I/O scheduling class, and a level from 0 to 7.
---@field oom_score_adjust? Word `oom_score_adjust SCORE`: Sets its `oom_score_adj`, from -1000 to 1000.
---@field namespace? "pid"|"mnt"|table `namespace pid|mnt [pid|mnt]`: Gives it a new process or mount namespace. With `pid` it gets both, and is PID 1 there.
---@field enter_namespace? table `enter_namespace net PATH`: Runs it in the network namespace at PATH.
---@field writepid? Word|table `writepid FILE...`: Writes its pid to these files before the program runs. A later `writepid` line replaces an earlier one.
---@field task_profiles? Word|table `task_profiles PROFILE...`: Applies profiles from `task_profiles.json`: cgroups to join, attributes, timer slack and files to write.
---@field cgroup? Word|table `cgroup FILE [VALUE...]`: Writes a cgroup v2 limit, such as `memory.max 64M` or `cpu.max 50000 100000`.
---@field ["memcg.limit_in_bytes"]? Word `memcg.limit_in_bytes BYTES`: Limits its memory (`memory.max`).
---@field ["memcg.limit_percent"]? Word `memcg.limit_percent PERCENT`: Limits its memory to a share of the machine's, if that is less.
---@field ["memcg.limit_property"]? Word `memcg.limit_property PROPERTY`: Takes the memory limit from a property, if that is set.
---@field ["memcg.soft_limit_in_bytes"]? Word `memcg.soft_limit_in_bytes BYTES`: Memory above this is reclaimed first (`memory.low`).
---@field ["memcg.swappiness"]? Word `memcg.swappiness SWAPPINESS`: 0 keeps it out of swap (`memory.swap.max`). Cgroup v2 has no finer control.
---@field sigstop? boolean `sigstop`: Stops it just before its program runs, for a debugger.
---@field umask? Word `umask MODE`: Sets its umask, such as `022`. The default is 077.
---@field directory? Word `directory PATH`: Runs it in this folder instead of `/`. `~` is its user's home. `-PATH` may be absent.
---@field env_file? Word `env_file PATH`: Reads variables at each start from a file such as `/etc/default/ssh`. They replace those of `setenv`. `-PATH` may be absent.
---@field expand_env? boolean|"on"|"off" `expand_env [on|off]`: Fills in variables in its commands. `$NAME` as a whole word is split into words, and `${NAME}` is not. In rc, write each `$` twice.
---@field runtime_dir? Word|table `runtime_dir NAME [MODE]`: Makes `/run/NAME` for its user, and removes it when the service ends. The default mode is 0755.
---@field user_groups? boolean|"on"|"off" `user_groups [on|off]`: Runs it in its user's primary and supplementary groups, unless it has a `group` option.
---@field user_env? boolean|"on"|"off" `user_env [on|off]`: Sets `HOME`, `USER`, `LOGNAME` and `SHELL` for its user.
---@field search_path? boolean|"on"|"off" `search_path [on|off]`: Looks for a program without a `/` in its `PATH`, which is then Debian's unless something sets it.
---@field inherit_env? boolean|"on"|"off" `inherit_env [on|off]`: In a container, gives it the environment of PID 1.
---@field inherit_terminal? boolean|"on"|"off" `inherit_terminal [on|off]`: In a container, makes `console` use the terminal or the standard streams of PID 1.
---@field reset_terminal? boolean|"on"|"off" `reset_terminal [on|off]`: Gives a `console` service or a getty `TERM` and a sane line, and hangs up a session that was left on it.
---@field no_new_privileges? boolean|"on"|"off" `no_new_privileges [on|off]`: Keeps it from gaining rights through setuid programs or file capabilities.
---@field private_tmp? boolean|"on"|"off" `private_tmp [on|off]`: Gives it an empty `/tmp` and `/var/tmp` of its own, in memory.
---@field private_devices? boolean|"on"|"off" `private_devices [on|off]`: Gives it a `/dev` with `null`, `zero`, `random` and pseudo-terminals, but no hardware.
---@field read_only? Word|table `read_only PATH...`: Makes these paths read-only for it, with all mounts below them. `-PATH` may be absent.
---@field writable? Word|table `writable PATH...`: Leaves these paths as they are, inside a read-only, hidden or private folder. `-PATH` may be absent.
---@field hidden? Word|table `hidden PATH...`: Keeps it from reading or writing these files and folders. `-PATH` may be absent.
---@field socket? table `socket NAME TYPE MODE [USER] [GROUP] [CONTEXT]`: Makes `/dev/socket/NAME` and passes it as `ANDROID_SOCKET_NAME`. TYPE is `stream`, `dgram` or `seqpacket`, with any of `+passcred` and `+listen`.
---@field listen? Word|table `listen ADDRESS...`: Passes a socket through `LISTEN_FDS`, and keeps it open across restarts: `tcp [HOST:]PORT`, `udp [HOST:]PORT`, or `unix`, `unixgram` or `unixpacket` and a path. Any of `name=`, `mode=`, `user=` and `group=` may be added.
---@field file? table `file PATH r|w|rw`: Opens a file and passes it as `ANDROID_FILE_PATH`.
---@field shared_kallsyms? boolean `shared_kallsyms`: Passes `/proc/kallsyms` as `file` does. Init opens it when the files load, before addresses are hidden.
---@field console? boolean|Word `console [TERMINAL]`: Runs it on the console, or on `/dev/TERMINAL`, in a session of its own.
---@field stdio_to_kmsg? boolean `stdio_to_kmsg`: Copies its output to init's log, and so to the kernel's.
---@field log_size? Word `log_size BYTES`: Keeps this much of its output in memory. The default is 16 KiB.
---@field log_file? Word|table `log_file PATH [BYTES] [COUNT]`: Also writes its output to a file. The file is rotated at BYTES (default 1 MiB), and COUNT (default 3) older files are kept.
---@field inittab? "busybox"|"sysvinit"|table `inittab busybox|sysvinit [TERMINAL]`: Runs it as that init runs [a line of its inittab](inittab.md#how-a-line-runs), on the console or on `/dev/TERMINAL`. The service's other options change what it sets.
---@field ask_first? boolean|"on"|"off" `ask_first [on|off]`: Waits for Enter on its terminal before its program runs.

--- `start SERVICE`
---
--- Starts a service, and first what it needs. `NAME:A B` passes arguments to a oneshot.
---@param service Word
---@return true? ok
---@return string? err
function start(service) end

--- `stop SERVICE`
---
--- Stops a service and disables it.
---@param service Word
---@return true? ok
---@return string? err
function stop(service) end

--- `restart [--only-if-running] SERVICE`
---
--- Stops a service if it runs, and starts it.
---@param ... Word
---@return true? ok
---@return string? err
function restart(...) end

--- `reload SERVICE`
---
--- Has a service read its configuration again, by its `reload_command` or `reload_signal`.
---@param service Word
---@return true? ok
---@return string? err
function reload(service) end

--- `signal SERVICE SIGNAL`
---
--- Sends a signal to the main process of a service.
---@param service Word
---@param signal Word
---@return true? ok
---@return string? err
function signal(service, signal) end

--- `enable SERVICE`
---
--- Undoes `disabled`, and starts the service if its class has been started.
---@param service Word
---@return true? ok
---@return string? err
function enable(service) end

--- `class_start CLASS`
---
--- Starts the enabled services of a class, and fires `class_start:CLASS`.
---@param class Word
---@return true? ok
---@return string? err
function class_start(class) end

--- `class_stop CLASS`
---
--- Stops the services of a class and disables them.
---@param class Word
---@return true? ok
---@return string? err
function class_stop(class) end

--- `class_reset CLASS`
---
--- Stops the services of a class, and lets `class_start` start them again.
---@param class Word
---@return true? ok
---@return string? err
function class_reset(class) end

--- `class_restart [--only-enabled] CLASS`
---
--- Restarts the services of a class.
---@param ... Word
---@return true? ok
---@return string? err
function class_restart(...) end

--- `interface_start INTERFACE`
---
--- Starts the service that provides an interface.
---@param interface Word
---@return true? ok
---@return string? err
function interface_start(interface) end

--- `interface_stop INTERFACE`
---
--- Stops the service that provides an interface.
---@param interface Word
---@return true? ok
---@return string? err
function interface_stop(interface) end

--- `interface_restart INTERFACE`
---
--- Restarts the service that provides an interface.
---@param interface Word
---@return true? ok
---@return string? err
function interface_restart(interface) end

--- `allow_ctl NAME WHO...`
---
--- Lets users, or `:groups`, start, stop, restart and reload a service. `NAME:*` lets them pass arguments too, and `*` is every service.
---@param name Word
---@param ... Word
---@return true? ok
---@return string? err
function allow_ctl(name, ...) end

--- `exec WORD...`
---
--- Runs a program and waits for it: `exec [CONTEXT [USER [GROUP...]]] -- PROGRAM ARG...`, or just the program. A CONTEXT of `-` means none.
---@param ... Word
---@return true? ok
---@return string? err
function exec(...) end

--- `exec_background WORD...`
---
--- The same as `exec`, without waiting.
---@param ... Word
---@return true? ok
---@return string? err
function exec_background(...) end

--- `exec_start SERVICE`
---
--- Starts a service as a oneshot and waits for it.
---@param service Word
---@return true? ok
---@return string? err
function exec_start(service) end

--- `export NAME VALUE`
---
--- Sets an environment variable for all programs started from now on.
---@param name Word
---@param value Word
---@return true? ok
---@return string? err
function export(name, value) end

--- `load_exports FILE`
---
--- Runs the `export NAME VALUE` lines of a file.
---@param file Word
---@return true? ok
---@return string? err
function load_exports(file) end

--- `setrlimit RESOURCE SOFT HARD`
---
--- Sets a resource limit, by name (`nofile`) or number, for all programs started from now on.
---@param resource Word
---@param soft Word
---@param hard Word
---@return true? ok
---@return string? err
function setrlimit(resource, soft, hard) end

--- `installkey PATH`
---
--- With file-based encryption, runs `vdc` to install the device key.
---@param path Word
---@return true? ok
---@return string? err
function installkey(path) end

--- `init_user0`
---
--- With file-based encryption or `moonrise:android`, runs `vdc` to prepare the first user's storage.
---@return true? ok
---@return string? err
function init_user0() end

--- `setprop PROPERTY VALUE`
---
--- Sets a property.
---@param property Word
---@param value Word
---@return true? ok
---@return string? err
function setprop(property, value) end

--- `wait_for_prop PROPERTY VALUE`
---
--- Waits until a property has a value.
---@param property Word
---@param value Word
---@return true? ok
---@return string? err
function wait_for_prop(property, value) end

--- `trigger EVENT`
---
--- Adds an event to the end of the queue.
---@param event Word
---@return true? ok
---@return string? err
function trigger(event) end

--- `allow_prop PREFIX WHO...`
---
--- Lets users, or `:groups`, set the properties that start with PREFIX.
---@param prefix Word
---@param ... Word
---@return true? ok
---@return string? err
function allow_prop(prefix, ...) end

--- `load_system_props`
---
--- Reads the prop files that have appeared since the boot began.
---@return true? ok
---@return string? err
function load_system_props() end

--- `load_persist_props`
---
--- Reads the stored `persist.*` values, and stores every set from then on.
---@return true? ok
---@return string? err
function load_persist_props() end

--- `load_all_props`
---
--- The old name for both of the above.
---@return true? ok
---@return string? err
function load_all_props() end

--- `mkdir PATH [MODE] [USER] [GROUP] [OPTION] [OPTION]`
---
--- Makes a folder (0755, root). If the folder exists, sets the mode and owner that are given.
---@param path Word
---@param mode? Word
---@param user? Word
---@param group? Word
---@param option? Word
---@param option6? Word
---@return true? ok
---@return string? err
function mkdir(path, mode, user, group, option, option6) end

--- `chmod MODE PATH`
---
--- Changes a file's mode.
---@param mode Word
---@param path Word
---@return true? ok
---@return string? err
function chmod(mode, path) end

--- `chown USER [GROUP] PATH`
---
--- Changes a file's owner.
---@param user Word
---@param ... Word
---@return true? ok
---@return string? err
function chown(user, ...) end

--- `write PATH TEXT`
---
--- Writes text to a file, which is made (0600) or emptied first.
---@param path Word
---@param text Word
---@return true? ok
---@return string? err
function write(path, text) end

--- `copy FROM TO`
---
--- Copies a file. FROM must not be writable by group or others.
---@param from Word
---@param to Word
---@return true? ok
---@return string? err
function copy(from, to) end

--- `copy_per_line FROM TO`
---
--- Copies a file with one write for each line, as sysfs needs. It skips a refused line.
---@param from Word
---@param to Word
---@return true? ok
---@return string? err
function copy_per_line(from, to) end

--- `symlink TARGET PATH`
---
--- Makes a symbolic link.
---@param target Word
---@param path Word
---@return true? ok
---@return string? err
function symlink(target, path) end

--- `rm PATH`
---
--- Removes a file.
---@param path Word
---@return true? ok
---@return string? err
function rm(path) end

--- `rmdir PATH`
---
--- Removes an empty folder.
---@param path Word
---@return true? ok
---@return string? err
function rmdir(path) end

--- `mknod PATH b|c MAJOR MINOR`
---
--- Makes a device node (0600).
---@param path Word
---@param choice "b"|"c"
---@param major Word
---@param minor Word
---@return true? ok
---@return string? err
function mknod(path, choice, major, minor) end

--- `wait PATH [SECONDS]`
---
--- Waits for a file to exist, for 5 s or as long as given.
---@param path Word
---@param seconds? Word
---@return true? ok
---@return string? err
function wait(path, seconds) end

--- `readahead PATH [--fully]`
---
--- Reads a file, or all files below a folder, into the page cache. The boot does not wait.
---@param path Word
---@param fully? Word
---@return true? ok
---@return string? err
function readahead(path, fully) end

--- `mount TYPE DEVICE PATH [FLAG...]`
---
--- Mounts a filesystem. DEVICE may be `mtd@NAME`, `loop@FILE`, or a tag such as `LABEL=data`. Flags are words such as `ro` and `nosuid`, and `wait`. The last word may hold the filesystem's options.
---@param type Word
---@param device Word
---@param path Word
---@param ... Word
---@return true? ok
---@return string? err
function mount(type, device, path, ...) end

--- `umount PATH`
---
--- Unmounts a filesystem.
---@param path Word
---@return true? ok
---@return string? err
function umount(path) end

--- `mount_all [WORD...]`
---
--- Mounts what an fstab lists, then loads the init files and prop files on those filesystems: `mount_all [FSTAB [RC...]] [--early|--late]`.
---@param ... Word
---@return true? ok
---@return string? err
function mount_all(...) end

--- `umount_all [FSTAB]`
---
--- Unmounts what an fstab lists.
---@param fstab? Word
---@return true? ok
---@return string? err
function umount_all(fstab) end

--- `swapon_all [FSTAB]`
---
--- Turns on the swap areas that an fstab lists, zram included.
---@param fstab? Word
---@return true? ok
---@return string? err
function swapon_all(fstab) end

--- `swapoff PATH`
---
--- Stops swapping to a device or file.
---@param path Word
---@return true? ok
---@return string? err
function swapoff(path) end

--- `verity_load_state`
---
--- Queues `verity-logging` if `ro.boot.veritymode` is `logging` or `eio`.
---@return true? ok
---@return string? err
function verity_load_state() end

--- `verity_update_state`
---
--- Sets `partition.NAME.verified` for each mount under dm-verity.
---@return true? ok
---@return string? err
function verity_update_state() end

--- `switch_root PATH [PROGRAM] [ARG...]`
---
--- Stops everything, makes the filesystem at PATH the root, frees the initramfs, and runs that root's init.
---@param path Word
---@param program? Word
---@param ... Word
---@return true? ok
---@return string? err
function switch_root(path, program, ...) end

--- `insmod [-f] PATH [OPTION...]`
---
--- Loads a kernel module. `-f` ignores its version.
---@param ... Word
---@return true? ok
---@return string? err
function insmod(...) end

--- `modprobe MODULE...`
---
--- Loads kernel modules by name or alias, each after those that it needs.
---@param ... Word
---@return true? ok
---@return string? err
function modprobe(...) end

--- `device PATH MODE USER GROUP`
---
--- Adds a rule for device nodes, as a line of ueventd.rc does.
---@param path Word
---@param mode Word
---@param user Word
---@param group Word
---@return true? ok
---@return string? err
function device(path, mode, user, group) end

--- `manage_devices disk_links|rtc_link|static_nodes|groups|yield_to_udev|late_modules`
---
--- Switches on one of udev's jobs: the links in /dev/disk, /dev/rtc, the nodes of modules.devname, or the usual groups and modes. `yield_to_udev` leaves nodes to udev or mdev while one runs. With `late_modules`, the boot does not wait for the coldboot's modules.
---@param choice "disk_links"|"rtc_link"|"static_nodes"|"groups"|"yield_to_udev"|"late_modules"
---@return true? ok
---@return string? err
function manage_devices(choice) end

--- `power_button`
---
--- Makes the power button shut down in order, unless the configuration uses that key or acpid runs.
---@return true? ok
---@return string? err
function power_button() end

--- `hardware_watchdog TIMEOUT [DEVICE]`
---
--- Feeds the hardware watchdog from init's loop, so that the board resets if init is stuck for TIMEOUT seconds. `off` disarms it.
---@param timeout Word
---@param device? Word
---@return true? ok
---@return string? err
function hardware_watchdog(timeout, device) end

--- `bootchart start|stop`
---
--- Starts or stops sampling the boot into /data/bootchart. It starts only if a chart is asked for.
---@param choice "start"|"stop"
---@return true? ok
---@return string? err
function bootchart(choice) end

--- `bootchart_init`
---
--- The old name of `bootchart start`.
---@return true? ok
---@return string? err
function bootchart_init() end

--- `restorecon PATH...`
---
--- Gives files the labels of file_contexts. `--recursive`, `--cross-filesystems` and `--skip-ce` may come first.
---@param ... Word
---@return true? ok
---@return string? err
function restorecon(...) end

--- `restorecon_recursive PATH...`
---
--- The same as `restorecon --recursive`.
---@param ... Word
---@return true? ok
---@return string? err
function restorecon_recursive(...) end

--- `setcon CONTEXT`
---
--- Sets init's own context. It takes effect before the first action, so write it in `on early-init`.
---@param context Word
---@return true? ok
---@return string? err
function setcon(context) end

--- `setenforce 0|1`
---
--- Makes the policy permissive or enforcing.
---@param choice "0"|0|"1"|1
---@return true? ok
---@return string? err
function setenforce(choice) end

--- `setsebool NAME VALUE`
---
--- Sets a boolean of the policy: `1`, `true` or `on`; `0`, `false` or `off`.
---@param name Word
---@param value Word
---@return true? ok
---@return string? err
function setsebool(name, value) end

--- `hostname NAME`
---
--- Sets the host name.
---@param name Word
---@return true? ok
---@return string? err
function hostname(name) end

--- `domainname NAME`
---
--- Sets the domain name.
---@param name Word
---@return true? ok
---@return string? err
function domainname(name) end

--- `ifup NAME`
---
--- Brings a network interface up.
---@param name Word
---@return true? ok
---@return string? err
function ifup(name) end

--- `chdir PATH`
---
--- Changes the working folder of init, and of programs started from now on.
---@param path Word
---@return true? ok
---@return string? err
function chdir(path) end

--- `chroot PATH`
---
--- Changes the root of init, and of programs started from now on.
---@param path Word
---@return true? ok
---@return string? err
function chroot(path) end

--- `sysclktz MINUTES`
---
--- Tells the kernel the time zone of the hardware clock, in minutes west of Greenwich.
---@param minutes Word
---@return true? ok
---@return string? err
function sysclktz(minutes) end

--- `setkey TABLE INDEX VALUE`
---
--- Changes an entry of the console's keymap.
---@param table Word
---@param index Word
---@param value Word
---@return true? ok
---@return string? err
function setkey(table, index, value) end

--- `loglevel LEVEL`
---
--- Sets how much init logs, from 3 (errors) to 7 (every command). The default is 6.
---@param level Word
---@return true? ok
---@return string? err
function loglevel(level) end

--- `powerctl POWER`
---
--- Shuts down in order: `shutdown[,REASON]` or `reboot[,TARGET]`.
---@param power Word
---@return true? ok
---@return string? err
function powerctl(power) end

--- `boot_ok`
---
--- Marks this boot as a good one, for safe mode. Setting `sys.boot_completed` to 1 does the same.
---@return true? ok
---@return string? err
function boot_ok() end

--- `syslog_listen [SOCKET]`
---
--- Serves /dev/log while no syslog daemon does, so that `logs` shows what services send there. A daemon that listens on SOCKET gets a copy of each message.
---@param socket? Word
---@return true? ok
---@return string? err
function syslog_listen(socket) end

--- `watch_network`
---
--- Keeps `sys.net.IFACE.link`, `sys.net.IFACE.address` and `sys.net.online` up to date.
---@return true? ok
---@return string? err
function watch_network() end

--- `watch_clock`
---
--- Sets `sys.time.synced` to 0, and to 1 once a time daemon has synchronised the clock.
---@return true? ok
---@return string? err
function watch_clock() end

--- `mount_default TYPE PATH [FLAG...]`
---
--- Mounts a filesystem such as a tmpfs, unless something is mounted there. A later `mount` replaces it.
---@param type Word
---@param path Word
---@param ... Word
---@return true? ok
---@return string? err
function mount_default(type, path, ...) end

--- `mount_fstab [--network] [FSTAB]`
---
--- Checks and mounts /etc/fstab as other Linux inits do, and turns its swap on. The lines that need the network are mounted only with `--network`.
---@param network? Word
---@param fstab? Word
---@return true? ok
---@return string? err
function mount_fstab(network, fstab) end

--- `apply_tmpfiles [--boot] [WORD...]`
---
--- Makes the files that tmpfiles.d, or the given files, describe. `-PATH` leaves out a path and all below it. `--boot` also removes files, and applies the lines marked `!`.
---@param boot? Word
---@param ... Word
---@return true? ok
---@return string? err
function apply_tmpfiles(boot, ...) end

--- `apply_sysctl [FILE...]`
---
--- Sets the kernel parameters of sysctl.d and /etc/sysctl.conf, or of the given files.
---@param ... Word
---@return true? ok
---@return string? err
function apply_sysctl(...) end

--- `apply_link_sysctl NAME`
---
--- Sets those parameters of sysctl.d and /etc/sysctl.conf that are about one network interface.
---@param name Word
---@return true? ok
---@return string? err
function apply_link_sysctl(name) end

--- `load_modules [FILE...]`
---
--- Loads the kernel modules that modules-load.d and /etc/modules, or the given files, list.
---@param ... Word
---@return true? ok
---@return string? err
function load_modules(...) end

--- `make_machine_id FILE`
---
--- Gives /etc/machine-id an id if it has none. On a read-only root, FILE keeps it from boot to boot.
---@param file Word
---@return true? ok
---@return string? err
function make_machine_id(file) end

--- `renew_random_seed FILE`
---
--- Stores a new random seed in FILE, and mixes the old one into the kernel's generator.
---@param file Word
---@return true? ok
---@return string? err
function renew_random_seed(file) end

--- `keep_clock FILE`
---
--- Moves the clock forward to the time in FILE, and saves the time there at the shutdown.
---@param file Word
---@return true? ok
---@return string? err
function keep_clock(file) end

--- `save_clock`
---
--- Saves the time in the file of `keep_clock` now.
---@return true? ok
---@return string? err
function save_clock() end

--- `keep_logins`
---
--- Writes the boot to utmp and wtmp, and from then on each ended login and the shutdown.
---@return true? ok
---@return string? err
function keep_logins() end

--- `allow_by_policy`
---
--- Lets SELinux alone decide who sets a property or controls a service, while a policy with `property_contexts` is loaded.
---@return true? ok
---@return string? err
function allow_by_policy() end

--- `oom_protect`
---
--- Sets init's `oom_score_adj` to -1000. Programs on Android's partitions inherit that, and others get 0.
---@return true? ok
---@return string? err
function oom_protect() end

--- `bootloader_message`
---
--- Makes a reboot to `recovery`, `bootloader` and the like write Android's message into `misc`.
---@return true? ok
---@return string? err
function bootloader_message() end

--- `first_stage undo|redo`
---
--- `undo` takes away the mounts and the links in `/dev` that [the first stage](boot.md#stages) made, for scripts that make their own. `/dev` itself stays. `redo` puts back those that are missing.
---@param choice "undo"|"redo"
---@return true? ok
---@return string? err
function first_stage(choice) end

--- `exec_init PROGRAM [ARG...]`
---
--- Runs the actions on `shutdown`, ends all processes, and executes a program as PID 1. The filesystems stay mounted.
---@param program Word
---@param ... Word
---@return true? ok
---@return string? err
function exec_init(program, ...) end

--- `perform_apex_config [--bootstrap]`
---
--- Skipped: Moonrise has no APEX support.
---@param bootstrap? Word
---@return true? ok
---@return string? err
function perform_apex_config(bootstrap) end

--- `parse_apex_configs`
---
--- Skipped: Moonrise has no APEX support.
---@return true? ok
---@return string? err
function parse_apex_configs() end

--- `enter_default_mount_ns`
---
--- Skipped: Moonrise has no APEX support.
---@return true? ok
---@return string? err
function enter_default_mount_ns() end

--- `setup_runtime_bionic`
---
--- Skipped: Moonrise has no APEX support.
---@return true? ok
---@return string? err
function setup_runtime_bionic() end

--- `update_linker_config`
---
--- Skipped: Moonrise does not configure Android's linker.
---@return true? ok
---@return string? err
function update_linker_config() end

--- `mark_post_data`
---
--- Skipped: it belongs to vold's protocol, which Moonrise does not speak.
---@return true? ok
---@return string? err
function mark_post_data() end

--- `class_start_post_data CLASS`
---
--- Skipped: it belongs to vold's protocol, which Moonrise does not speak.
---@param class Word
---@return true? ok
---@return string? err
function class_start_post_data(class) end

--- `class_reset_post_data CLASS`
---
--- Skipped: it belongs to vold's protocol, which Moonrise does not speak.
---@param class Word
---@return true? ok
---@return string? err
function class_reset_post_data(class) end

--- `remount_userdata`
---
--- Skipped: it belongs to vold's protocol, which Moonrise does not speak.
---@return true? ok
---@return string? err
function remount_userdata() end

--- `setusercryptopolicies PATH`
---
--- Skipped: Moonrise sets no encryption policies.
---@param path Word
---@return true? ok
---@return string? err
function setusercryptopolicies(path) end
