package builtin

import (
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// StorageEnv is what the filesystem and SELinux commands act on.
type StorageEnv struct{}

func storageCommands() []Command {
	return []Command{
		command("mount", "TYPE DEVICE PATH [FLAG...]",
			"Mounts a filesystem. Flags are words such as `ro` and `nosuid`, and `wait`; a last word that is none holds the filesystem's options.",
			mount).checked(parses(parseMount)),
		aside("umount", "PATH", "Unmounts a filesystem.", func(sys system.System, args []string) error { return sys.Unmount(args[0], 0) }),
		command("mount_all", "[WORD...]", "Mounts what an fstab lists.", unavailable),
		command("umount_all", "[FSTAB]", "Unmounts what an fstab lists.", unavailable),
		command("swapon_all", "[FSTAB]", "Swaps on what an fstab lists.", unavailable),
		command("swapoff", "PATH", "Stops swapping on a device or file.", unavailable),
		command("verity_load_state", "", "Reads dm-verity's mode.", unavailable),
		command("verity_update_state", "", "Publishes the state of verified partitions.", unavailable),
	}
}

func unavailable(*Call) error { return errors.New("it is not implemented") }

type mountRequest struct {
	flags uintptr
	data  string
	wait  bool
}

func parseMount(args []string) (m mountRequest, err error) {
	var options []string
	for _, word := range args[3:] {
		if flag, ok := fstab.MountFlag(word); ok {
			m.flags |= flag
		} else if word == "wait" {
			m.wait = true
		} else {
			options = append(options, word)
		}
	}
	m.data = strings.Join(options, ",")
	return m, nil
}

func mount(c *Call) error {
	m, _ := parseMount(c.Args)
	if m.wait {
		if err := c.awaitPath(c.Args[1], defaultWait); err != nil {
			return fmt.Errorf("cannot mount: %w", err)
		}
	}
	return c.Task.Do(func() error { return c.Sys.Mount(c.Args[1], c.Args[2], c.Args[0], m.flags, m.data) })
}
