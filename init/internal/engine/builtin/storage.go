package builtin

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/cmdline"
	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/action"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/machine/selinux"
	"github.com/moonrise-init/moonrise/init/internal/machine/storage"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// StorageEnv is what the filesystem and SELinux commands act on.
type StorageEnv struct {
	// Policy is nil unless an SELinux policy is loaded.
	Policy *selinux.Policy
	// SwitchRoot ends this boot, and has it go on in another root.
	SwitchRoot func(Handover)
	// FirstMounts are the mounts that the first stage made, in order.
	FirstMounts []FirstMount
}

// Handover is the next root, and the init to run in it.
type Handover struct {
	// Root is "" if the root stays.
	Root string
	Argv []string
	// Program, if set, is executed in place of Argv[0]. Env is added to the environment.
	Program string
	Env     []string
}

func storageCommands() []Command {
	return []Command{
		command("mount", "TYPE DEVICE PATH [FLAG...]",
			"Mounts a filesystem. DEVICE may be `mtd@NAME`, `loop@FILE`, or a tag such as `LABEL=data`. "+
				"Flags are words such as `ro` and `nosuid`, and `wait`. "+
				"The last word may hold the filesystem's options.",
			mount).mounting().public(publicMount),
		offLoop("umount", "PATH", "Unmounts a filesystem.",
			func(sys system.System, args []string) error { return sys.Unmount(args[0], 0) }),
		command("mount_all", "[WORD...]",
			"Mounts what an fstab lists, then loads the init files and prop files on those filesystems: "+
				"`mount_all [FSTAB [RC...]] [--early|--late]`.",
			mountAll).checked(parses(parseMountAll)).mounting(),
		onFstab("umount_all", "Unmounts what an fstab lists.", (*storage.Session).UnmountAll),
		onFstab("swapon_all", "Turns on the swap areas that an fstab lists, zram included.",
			(*storage.Session).SwapOnAll),
		command("swapoff", "PATH", "Stops swapping to a device or file.",
			func(c *Call) error { return c.Disks(c.Task).SwapOff(c.Args[0]) }),
		command("verity_load_state", "",
			"Queues `verity-logging` if `ro.boot.veritymode` is `logging` or `eio`.", verityLoadState),
		command("verity_update_state", "", "Sets `partition.NAME.verified` for each mount under dm-verity.",
			func(c *Call) error { return c.Disks(c.Task).PublishVerity() }),
		command("switch_root", "PATH [PROGRAM] [ARG...]",
			"Stops everything, makes the filesystem at PATH the root, frees the initramfs, and runs that root's init.",
			switchRoot).public(firstArgs(2)),
	}
}

func verityLoadState(c *Call) error {
	if !c.Disks(c.Task).VerityRelaxed() {
		return nil
	}
	return c.Queue.Trigger("verity-logging")
}

// Disks returns a session in which a task works on disks.
func (e *Env) Disks(t *loop.Task) *storage.Session {
	return &storage.Session{
		Task: t, Loop: e.Loop, Sys: e.Sys, Report: e.Report, Props: e.Props, Services: e.Services,
		Handled: func(event string) bool {
			return slices.ContainsFunc(e.Config.Actions, func(a *action.Action) bool {
				return a.Trigger.Event == event
			})
		},
	}
}

// onFstab makes a command that works on the lines of an fstab.
func onFstab(name, doc string, run func(*storage.Session, []fstab.Entry) error) Command {
	return command(name, "[FSTAB]", doc, func(c *Call) error {
		disks := c.Disks(c.Task)
		file := ""
		if len(c.Args) > 0 {
			file = c.Args[0]
		}
		entries, err := disks.ReadFstab(file)
		if err != nil {
			return err
		}
		return run(disks, entries)
	})
}

// parseMount reads the words that follow mount. Timeout is how long to wait for the device.
func parseMount(args []string) (call storage.MountCall, timeout time.Duration) {
	call = storage.MountCall{Type: args[0], Source: args[1], Target: args[2]}
	var options []string
	for _, word := range args[3:] {
		if flag, ok := fstab.MountFlag(word); ok {
			call.Flags |= flag
		} else if word == "wait" {
			timeout = defaultWait
		} else {
			options = append(options, word)
		}
	}
	call.Data = strings.Join(options, ",")
	last := ""
	if len(options) > 0 && !isMountFlag(args[len(args)-1]) {
		last = args[len(args)-1]
	}
	if last != call.Data {
		call.AndroidData = &last
	}
	return call, timeout
}

func mount(c *Call) error {
	call, timeout := parseMount(c.Args)
	if call.AndroidData != nil && c.asOnAndroid() {
		c.Report.Warnf(c.Pos, "%s", storage.SkippedWords)
		call.Data = *call.AndroidData
		call.AndroidData = nil
	}
	disks := c.Disks(c.Task)
	if c.Setup.DefaultMounts && call.Flags&(system.MountRemount|system.MountPropagation) == 0 {
		disks.DropDefault(call.Target)
	}
	disks.Want(call.Type, call.Source, call.Target, call.Flags)
	c.Boot.BeforeMount(c.Task)
	defer c.Props.FollowMounts(c.Task)
	err := disks.Mount(c.Pos, call, timeout)
	if err != nil && c.Sys.Container() && c.Props.Mounts.WantsDisk(call.Target) {
		c.Props.Mounts.Excuse(call.Target) // a container is expected to lack disks
	}
	if err == nil && path.Clean(call.Target) == "/system" {
		c.Props.PreviewLayout(c.Task)
	}
	return err
}

type mountAllRequest struct {
	table string
	files []config.Entry
	pass  storage.Pass
}

func parseMountAll(args []string) (r mountAllRequest, err error) {
	for _, word := range args {
		switch {
		case (word == "--early" || word == "--late") && r.pass != storage.All:
			return r, errors.New("give only one of --early and --late")
		case word == "--early":
			r.pass = storage.Early
		case word == "--late":
			r.pass = storage.Late
		case strings.HasPrefix(word, "-"):
			return r, fmt.Errorf("%q is not --early or --late", word)
		case r.table == "":
			r.table = word
		default:
			r.files = append(r.files, config.Entry{Path: word})
		}
	}
	return r, nil
}

func mountAll(c *Call) error {
	r, _ := parseMountAll(c.Args)
	disks := c.Disks(c.Task)
	crypto := storage.Unsupported
	entries, err := disks.ReadFstab(r.table)
	disks.WantAll(entries, r.pass, err)
	if err == nil {
		c.Boot.BeforeMount(c.Task)
		crypto, err = disks.MountAll(entries, r.pass)
		c.Props.FollowMounts(c.Task)
	}
	if c.Task.Cancelled() {
		return loop.ErrCancelled
	}
	if r.pass != storage.Late {
		if c.Policy != nil {
			c.Policy.ReadContexts(c.Task)
		}
		c.Props.LoadFiles(c.Task)
		// ro.boot.init_rc names all that is to load.
		if r.files == nil && c.Props.Get("ro.boot.init_rc") == "" {
			r.files = config.Folders()
		}
		if r.files != nil {
			c.Boot.LoadLate(c.Task, r.files)
		}
	}
	// What an early pass finds to be encrypted cannot wait for the late one.
	if r.pass != storage.Early || crypto == storage.ToEncrypt || crypto == storage.Locked {
		if event := disks.Announce(crypto); event != "" {
			err = cmp.Or(err, c.Queue.Trigger(event))
		}
	}
	return err
}

func switchRoot(c *Call) error {
	if c.Sys.Container() {
		return errors.New("a container cannot switch its root")
	}
	root := c.Args[0]
	argv, err := loop.Get(c.Task, func() ([]string, error) { return findInit(c.Sys, root, c.Args[1:]) })
	if err != nil {
		return err
	}
	c.SwitchRoot(Handover{Root: root, Argv: argv})
	return c.Task.Sleep(system.Forever) // the lines after this one must not run; the handover cancels the wait
}

// findInit checks the next root, and returns the command line of its init. It may block.
func findInit(sys system.System, root string, given []string) (argv []string, err error) {
	if len(given) > 0 {
		return given, sys.CheckRoot(root, given[0])
	}
	programs := []string{"/init", "/sbin/init"}
	for _, o := range cmdline.Parse(system.ReadText(sys, "/proc/cmdline")) {
		if o.Key == "init" {
			programs = []string{o.Value}
		}
	}
	for _, program := range programs {
		argv = []string{program}
		err = sys.CheckRoot(root, program)
		if !system.Missing(err) {
			break
		}
	}
	return argv, err
}
