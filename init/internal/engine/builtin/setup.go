package builtin

import (
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/modlist"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/setup"
	"github.com/moonrise-init/moonrise/init/internal/machine/storage"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// SetupState is what the commands for an ordinary Linux root leave for later.
type SetupState struct {
	// DefaultMounts is set once there may be a mount that a later one has to replace.
	DefaultMounts bool `json:"default_mounts,omitempty"`
	// ClockFile is where the time is saved again at the end of the shutdown.
	ClockFile string `json:"clock_file,omitempty"`
	// Logins is set once init keeps utmp and wtmp.
	Logins bool `json:"logins,omitempty"`
}

func setupCommands() []Command {
	return []Command{
		command("mount_default", "TYPE PATH [FLAG...]",
			"Mounts a filesystem such as a tmpfs, unless something is mounted there. A later `mount` replaces it.",
			mountDefault),
		command("mount_fstab", "[--network] [FSTAB]",
			"Checks and mounts /etc/fstab as other Linux inits do, and turns its swap on. "+
				"The lines that need the network are mounted only with `--network`.",
			mountFstab).mounting(),
		command("apply_tmpfiles", "[--boot] [WORD...]",
			"Makes the files that tmpfiles.d, or the given files, describe. `-PATH` leaves out a path and all "+
				"below it. `--boot` also removes files, and applies the lines marked `!`.",
			applyTmpfiles).checked(checkTmpfiles).changingStorage(),
		command("apply_sysctl", "[FILE...]",
			"Sets the kernel parameters of sysctl.d and /etc/sysctl.conf, or of the given files.",
			func(c *Call) error { return applySysctl(c, c.Args, "") }),
		command("apply_link_sysctl", "NAME",
			"Sets those parameters of sysctl.d and /etc/sysctl.conf that are about one network interface.",
			func(c *Call) error { return applySysctl(c, nil, c.Args[0]) }),
		command("load_modules", "[FILE...]",
			"Loads the kernel modules that modules-load.d and /etc/modules, or the given files, list.", loadModules),
		offLoop("make_machine_id", "FILE",
			"Gives /etc/machine-id an id if it has none. On a read-only root, FILE keeps it from boot to boot.",
			func(sys system.System, args []string) error { return setup.MachineID(sys, args[0]) }),
		offLoop("renew_random_seed", "FILE",
			"Stores a new random seed in FILE, and mixes the old one into the kernel's generator.", renewSeed),
		command("keep_clock", "FILE",
			"Moves the clock forward to the time in FILE, and saves the time there at the shutdown.", keepClock),
		command("save_clock", "", "Saves the time in the file of `keep_clock` now.", saveClock),
		command("keep_logins", "",
			"Writes the boot to utmp and wtmp, and from then on each ended login and the shutdown.", keepLogins),
	}
}

func mountDefault(c *Call) error {
	c.Setup.DefaultMounts = true
	call, _ := parseMount(slices.Insert(slices.Clone(c.Args), 1, ""))
	return c.Disks(c.Task).MountDefault(call)
}

func mountFstab(c *Call) error {
	const usual = "/etc/fstab"
	file, network := usual, false
	for _, word := range c.Args {
		if word == "--network" {
			network = true
		} else {
			file = word
		}
	}
	disks := c.Disks(c.Task)
	entries, err := disks.ReadFstab(file)
	if system.Missing(err) && !slices.Contains(c.Args, file) {
		return nil
	}
	lines := storage.LinuxLines(entries, network)
	disks.WantAll(lines, storage.All, err)
	if err != nil {
		return err
	}
	c.Boot.BeforeMount(c.Task)
	defer c.Props.FollowMounts(c.Task)
	return disks.MountLinux(lines)
}

func checkTmpfiles(args []string) error {
	for i, word := range args {
		if !path.IsAbs(strings.TrimPrefix(word, "-")) && (i > 0 || word != "--boot") {
			return fmt.Errorf("%q is not the full path of a file, or - and a path to leave out", word)
		}
	}
	return nil
}

func applyTmpfiles(c *Call) error {
	var files, except []string
	for _, word := range c.Args {
		if path.IsAbs(word) {
			files = append(files, word)
		} else if word != "--boot" {
			except = append(except, word[1:])
		}
	}
	boot := slices.Contains(c.Args, "--boot")
	return reportLines(c, func() setup.Findings { return setup.Tmpfiles(c.Sys, files, except, boot) })
}

func applySysctl(c *Call, files []string, link string) error {
	if c.Sys.Container() {
		return nil
	}
	return reportLines(c, func() setup.Findings { return setup.Sysctl(c.Sys, files, link) })
}

// reportLines runs work off the loop, and reports each line of a file that failed.
func reportLines(c *Call, work func() setup.Findings) error {
	found, err := loop.Get(c.Task, func() (setup.Findings, error) { return work(), nil })
	if err != nil {
		return err
	}
	c.Report.DiagnoseAll(found)
	if slices.ContainsFunc(found, func(d source.Diagnostic) bool { return d.Severity == source.Error }) {
		return system.Reworded(service.ErrReported, "some lines failed; the log names each one")
	}
	return nil
}

func loadModules(c *Call) error {
	if c.Sys.Container() {
		return nil
	}
	var listed []modlist.Entry
	readErr := reportLines(c, func() (found setup.Findings) {
		listed, found = setup.ReadModules(c.Sys, c.Args)
		return found
	})
	if c.Task.Cancelled() {
		return loop.ErrCancelled
	}
	for _, module := range listed {
		err := loadModule(c, module)
		if errors.Is(err, loop.ErrCancelled) {
			return err
		}
		if err != nil {
			c.Report.Warnf(module.Pos, "cannot load %s: %v", module.Name, err)
		}
	}
	return readErr
}

func loadModule(c *Call, module modlist.Entry) error {
	if len(module.Options) == 0 {
		return c.Devices.Modprobe(c.Task, module.Name)
	}
	argv := append([]string{"/sbin/modprobe", "--", module.Name}, module.Options...)
	if err := c.Services.Exec(c.Task, service.Job{Argv: argv}); err != nil {
		return fmt.Errorf("%w; to do without that program, move the options to /etc/modprobe.d", err)
	}
	return nil
}

func renewSeed(sys system.System, args []string) error {
	if sys.Container() {
		return nil
	}
	return setup.RandomSeed(sys, args[0])
}

func keepClock(c *Call) error {
	if c.Sys.Container() {
		return nil
	}
	file := c.Args[0]
	c.Setup.ClockFile = file
	now := c.Sys.WallClock()
	moved, err := loop.Get(c.Task, func() (bool, error) { return setup.LoadClock(c.Sys, file, now) })
	if moved && err == nil {
		c.Report.Infof("the clock was earlier than the time in %s, so it is set to that time", file)
	}
	return err
}

func saveClock(c *Call) error {
	if c.Sys.Container() {
		return nil
	}
	file := c.Setup.ClockFile
	if file == "" {
		return errors.New("there is no file to save it in; run keep_clock first")
	}
	now := c.Sys.WallClock()
	return c.Task.Do(func() error { return setup.SaveClock(c.Sys, file, now) })
}

func keepLogins(c *Call) error {
	if c.Setup.Logins {
		return nil
	}
	c.Setup.Logins = true
	now := c.Sys.WallClock()
	booted := now
	if !c.Sys.Container() {
		booted = now.Add(-c.Sys.Now())
	}
	return c.Task.Do(func() error { return setup.RecordBoot(c.Sys, booted, now) })
}
