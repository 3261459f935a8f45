package builtin

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/ids"
	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// defaultWait is how long a file is waited for.
const defaultWait = 5 * time.Second

func fileCommands() []Command {
	return []Command{
		command("mkdir", "PATH [MODE] [USER] [GROUP] [OPTION] [OPTION]",
			"Makes a folder (0755, root), or gives one that exists the mode and owner that are named.", mkdir).checked(checkMkdir),
		aside("chmod", "MODE PATH", "Changes a file's mode.", func(sys system.System, args []string) error {
			mode, _ := rc.ParseMode(args[0])
			return noFollow(sys.Chmod(args[1], mode))
		}),
		aside("chown", "USER [GROUP] PATH", "Changes a file's owner.", func(sys system.System, args []string) error {
			last := len(args) - 1
			uid, gid, err := accounts.Owner(sys, args[:last], system.Unchanged)
			if err != nil {
				return err
			}
			return chown(sys, args[last], uid, gid)
		}).checked(checkChown),
		aside("write", "PATH TEXT", "Writes text to a file, which is made (0600) or emptied first.",
			func(sys system.System, args []string) error { return noFollow(sys.WriteFile(args[0], []byte(args[1]))) }),
		aside("copy", "FROM TO", "Copies a file. FROM must not be writable by group or others.", func(sys system.System, args []string) error {
			if err := trustworthy(sys, args[0]); err != nil {
				return err
			}
			return noFollow(sys.CopyFile(args[0], args[1]))
		}),
		aside("copy_per_line", "FROM TO", "Copies a file with one write a line, as sysfs needs it.", copyPerLine),
		aside("symlink", "TARGET PATH", "Makes a symbolic link.", symlink),
		aside("rm", "PATH", "Removes a file.", func(sys system.System, args []string) error { return sys.Remove(args[0]) }),
		aside("rmdir", "PATH", "Removes an empty folder.", func(sys system.System, args []string) error { return sys.Rmdir(args[0]) }),
		aside("mknod", "PATH b|c MAJOR MINOR", "Makes a device node (0600).", func(sys system.System, args []string) error {
			numbers, _ := parseDevice(args)
			kind := uint32(system.TypeChar)
			if args[1] == "b" {
				kind = system.TypeBlock
			}
			return sys.Mknod(args[0], kind|0o600, numbers[0], numbers[1])
		}).checked(parses(parseDevice)),
		command("wait", "PATH [SECONDS]", "Waits for a file to exist, for 5 s or as long as given.", func(c *Call) error {
			timeout := defaultWait
			if len(c.Args) > 1 {
				timeout, _ = keyword.ParseSeconds(c.Args[1])
			}
			return c.awaitPath(c.Args[0], timeout)
		}),
		command("readahead", "PATH [--fully]", "Reads a file, or all below a folder, into the cache, beside the boot.", readahead),
	}
}

func (c *Call) awaitPath(path string, timeout time.Duration) error {
	err := c.Task.AwaitPath(c.Pos, path, timeout)
	if errors.Is(err, loop.ErrTimeout) {
		// With a very short timeout, the answer may simply not have come yet.
		err = c.Task.Do(func() error { _, err := c.Sys.Stat(path); return err })
		if system.Missing(err) {
			return fmt.Errorf("timed out: %s did not appear within %v", path, timeout)
		}
	}
	return err
}

func noFollow(err error) error {
	if errors.Is(err, syscall.ELOOP) {
		return errors.New("it is a symbolic link, which is not followed")
	}
	return err
}

func checkMkdir(args []string) error {
	for _, word := range args[min(len(args), 4):] {
		var err error
		switch key, value, _ := strings.Cut(word, "="); key {
		case "encryption":
			_, err = keyword.Choose(value, "None", "Require", "Attempt", "DeleteIfNecessary")
		case "key":
			_, err = keyword.Choose(value, "ref", "per_boot_ref")
		default:
			err = fmt.Errorf("%q is not encryption=ACTION or key=KEY", word)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func mkdir(c *Call) error {
	args := c.Args
	// Without file-based encryption Android ignores these options too.
	if c.Props.Get("ro.crypto.type") == "file" && (slices.Contains(args, "encryption=Require") || slices.Contains(args, "encryption=DeleteIfNecessary")) {
		return errors.New("it asks for an encryption policy, which Moonrise cannot set")
	}
	mode := uint32(0o755)
	if len(args) > 1 {
		mode, _ = rc.ParseMode(args[1])
	}
	return c.Task.Do(func() error {
		sys, dir := c.Sys, args[0]
		uid, gid, err := accounts.Owner(sys, args[min(len(args), 2):min(len(args), 4)], system.Unchanged)
		if err != nil {
			return err
		}
		if err := sys.Mkdir(dir, mode); errors.Is(err, syscall.EEXIST) {
			info, err := sys.Lstat(dir)
			if err != nil {
				return err
			}
			if !info.Is(system.TypeDir) {
				return errors.New("it exists, and is not a folder")
			}
			// Leaving alone what is right already lets this work on a read-only disk.
			if (len(args) == 1 || info.Mode&0o7777 == mode) && (uid == system.Unchanged || uid == info.UID) && (gid == system.Unchanged || gid == info.GID) {
				return nil
			}
		} else if err != nil || (len(args) <= 2 && mode <= 0o777) {
			return err
		}
		if len(args) > 2 {
			if err := chown(sys, dir, uid, gid); err != nil {
				return err
			}
		}
		return sys.Chmod(dir, mode) // after chown, which clears the set-id bits
	})
}

// chown names what the kernel calls an invalid argument: an id that a container
// was not given, which is a privilege that it lacks.
func chown(files system.Files, path string, uid, gid uint32) error {
	err := files.Chown(path, uid, gid)
	if errors.Is(err, syscall.EINVAL) {
		return fmt.Errorf("%w: this user namespace has no such user or group", syscall.EPERM)
	}
	return err
}

// checkChown catches the shell's spelling of an owner and a group.
func checkChown(args []string) error {
	var fixed ids.DB
	if i := strings.IndexAny(args[0], ".:"); i > 0 {
		user, group := args[0][:i], args[0][i+1:]
		_, isUser := fixed.User(user)
		_, isGroup := fixed.Group(group)
		if (isUser && isGroup) || args[0][i] == ':' {
			return fmt.Errorf("%q is not a user; give the user and the group as two words: chown %s %s", args[0], user, group)
		}
	}
	return nil
}

// trustworthy refuses a source that someone other than its owner could have changed.
func trustworthy(files system.Files, path string) error {
	if info, err := files.Lstat(path); err == nil && info.Is(system.TypeSymlink) {
		return fmt.Errorf("%s is a symbolic link, which is not followed", path)
	} else if err == nil && info.Is(system.TypeRegular) && info.Mode&0o022 != 0 {
		return fmt.Errorf("%s is writable by group or others, and so not trusted", path)
	}
	return nil
}

// maxCopiedLines bounds the list of lines, which takes far more memory than short lines do.
const maxCopiedLines = 300_000

func copyPerLine(sys system.System, args []string) error {
	if err := trustworthy(sys, args[0]); err != nil {
		return err
	}
	data, err := sys.ReadFile(args[0], source.MaxFileSize)
	if err != nil {
		return err
	}
	if bytes.Count(data, []byte("\n")) > maxCopiedLines {
		return fmt.Errorf("%s has more than the limit of %d lines", args[0], maxCopiedLines)
	}
	return noFollow(sys.WriteFile(args[1], slices.Collect(bytes.Lines(data))...))
}

func parseDevice(args []string) (numbers [2]uint32, err error) {
	for i := range numbers {
		// MediaTek's files end the line with a semicolon, which its init overlooks.
		n, err := keyword.ParseInt(strings.TrimSuffix(args[2+i], ";"), 0, 1<<20-1)
		if err != nil {
			return numbers, err
		}
		numbers[i] = uint32(n)
	}
	return numbers, nil
}

func readahead(c *Call) error {
	sys := c.Sys
	root := c.Args[0]
	fully := len(c.Args) > 1
	info, err := loop.Get(c.Task, func() (system.FileInfo, error) { return sys.Stat(root) })
	if err != nil {
		return err
	}
	var walk func(path string, kind uint32) error
	walk = func(path string, kind uint32) (err error) {
		switch kind {
		case system.TypeRegular:
			err = sys.Readahead(path, fully)
		case system.TypeDir:
			var entries []system.DirEntry
			entries, err = sys.ReadDir(path)
			for _, e := range entries {
				_ = walk(path+"/"+e.Name, e.Type) // one unreadable file costs only its own caching
			}
		}
		return err
	}
	loop.OffLoop(c.Loop, func() (struct{}, error) { return struct{}{}, walk(root, info.Mode&system.TypeMask) }, func(_ struct{}, err error) {
		if err != nil {
			c.Report.Errorf(c.Pos, "cannot read %s ahead: %v", root, err)
		}
	})
	return nil
}
