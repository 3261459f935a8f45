package builtin

import (
	"bytes"
	"errors"
	"fmt"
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
			"Makes a folder (0755, root). If the folder exists, sets the mode and owner that are given.",
			mkdir).checked(checkMkdir).changingStorage(),
		offLoop("chmod", "MODE PATH", "Changes a file's mode.", chmod),
		offLoop("chown", "USER [GROUP] PATH", "Changes a file's owner.", chown).checked(checkChown),
		offLoop("write", "PATH TEXT", "Writes text to a file, which is made (0600) or emptied first.",
			write).public(firstArgs(1)),
		offLoop("copy", "FROM TO", "Copies a file. FROM must not be writable by group or others.", copyFile),
		command("copy_per_line", "FROM TO",
			"Copies a file with one write for each line, as sysfs needs. It skips a refused line.", copyPerLine),
		offLoop("symlink", "TARGET PATH", "Makes a symbolic link.", symlink),
		withOneArg("rm", "PATH", "Removes a file.", system.System.Remove),
		withOneArg("rmdir", "PATH", "Removes an empty folder.", system.System.Rmdir),
		offLoop("mknod", "PATH b|c MAJOR MINOR", "Makes a device node (0600).", mknod).checked(parses(parseDevice)),
		command("wait", "PATH [SECONDS]", "Waits for a file to exist, for 5 s or as long as given.", wait),
		command("readahead", "PATH [--fully]",
			"Reads a file, or all files below a folder, into the page cache. The boot does not wait.", readahead),
	}
}

func chmod(sys system.System, args []string) error {
	mode, _ := rc.ParseMode(args[0])
	return noFollow(sys.Chmod(args[1], mode))
}

func chown(sys system.System, args []string) error {
	last := len(args) - 1
	uid, gid, err := accounts.Owner(sys, args[:last], system.Unchanged)
	if err != nil {
		return err
	}
	return setOwner(sys, args[last], uid, gid)
}

func write(sys system.System, args []string) error {
	return noFollow(sys.WriteFile(args[0], []byte(args[1])))
}

func copyFile(sys system.System, args []string) error {
	if err := checkTrusted(sys, args[0]); err != nil {
		return err
	}
	return noFollow(sys.CopyFile(args[0], args[1]))
}

func mknod(sys system.System, args []string) error {
	numbers, _ := parseDevice(args)
	kind := uint32(system.TypeChar)
	if args[1] == "b" {
		kind = system.TypeBlock
	}
	return sys.Mknod(args[0], kind|0o600, numbers[0], numbers[1])
}

func wait(c *Call) error {
	path := c.Args[0]
	timeout := defaultWait
	if len(c.Args) > 1 {
		timeout, _ = keyword.ParseSeconds(c.Args[1])
	}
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

// noFollow explains the error of a call that refuses to follow a link.
func noFollow(err error) error {
	if errors.Is(err, syscall.ELOOP) {
		return errors.New("it is a symbolic link, which is not followed")
	}
	return err
}

// setOwner changes a file's owner. The kernel says EINVAL for an id that a container
// was not given. That is a missing privilege, so it is reported as one.
func setOwner(files system.Files, path string, uid, gid uint32) error {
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
			return fmt.Errorf("%q is not a user; give the user and the group as two words: chown %s %s",
				args[0], user, group)
		}
	}
	return nil
}

// checkTrusted refuses a source that someone other than its owner could have changed.
func checkTrusted(files system.Files, path string) error {
	info, err := files.Lstat(path)
	if err == nil && info.Is(system.TypeSymlink) {
		return fmt.Errorf("%s is a symbolic link, which is not followed", path)
	}
	if err == nil && info.Is(system.TypeRegular) && info.Mode&0o022 != 0 {
		return fmt.Errorf("%s is writable by group or others, so it is not trusted; use chmod to change that", path)
	}
	return nil
}

// maxCopiedLines bounds how long the command holds the queue.
const maxCopiedLines = 300_000

// copyPerLine expects refusals: Android moves processes with it, and the kernel's own threads cannot move.
func copyPerLine(c *Call) error {
	sys := c.Sys
	from, to := c.Args[0], c.Args[1]
	refused, err := loop.Get(c.Task, func() (int, error) { return copyLines(sys, from, to) })
	if refused > 0 {
		c.Report.Infof("%s refused %d of the lines of %s", to, refused, from)
	}
	return err
}

func copyLines(sys system.Files, from, to string) (refused int, err error) {
	data, err := sys.ReadFile(from, source.MaxFileSize)
	if err != nil {
		return 0, err
	}
	if bytes.Count(data, []byte("\n")) > maxCopiedLines {
		return 0, fmt.Errorf("%s has more than the limit of %d lines", from, maxCopiedLines)
	}
	if err := sys.WriteFile(to); err != nil {
		return 0, noFollow(err)
	}
	for line := range bytes.Lines(data) {
		_, err := sys.AppendFile(to, line)
		if errors.Is(err, syscall.ETIMEDOUT) {
			return refused, err // each further line would wait as long
		}
		if err != nil {
			refused++
		}
	}
	return refused, nil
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
	work := func() (struct{}, error) { return struct{}{}, walk(root, info.Mode&system.TypeMask) }
	loop.OffLoop(c.Loop, work, func(_ struct{}, err error) {
		if err != nil {
			c.Report.Errorf(c.Pos, "cannot read %s ahead: %v", root, err)
		}
	})
	return nil
}
