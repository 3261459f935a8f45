package builtin

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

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
	needsPolicy := slices.Contains(args, "encryption=Require") || slices.Contains(args, "encryption=DeleteIfNecessary")
	// Without file-based encryption Android ignores these options too.
	if needsPolicy && fileEncrypted(c) {
		return errors.New("it asks for an encryption policy, which Moonrise cannot set")
	}
	return c.Task.Do(func() error { return makeDir(c.Sys, args) })
}

// makeDir does the work of mkdir. It may block.
func makeDir(files system.Files, args []string) error {
	dir := args[0]
	hasMode := len(args) > 1
	hasOwner := len(args) > 2
	mode := uint32(0o755)
	if hasMode {
		mode, _ = rc.ParseMode(args[1])
	}
	owner := args[min(len(args), 2):min(len(args), 4)]
	uid, gid, err := accounts.Owner(files, owner, system.Unchanged)
	if err != nil {
		return err
	}
	err = files.Mkdir(dir, mode)
	switch {
	case errors.Is(err, syscall.EEXIST):
		info, err := files.Lstat(dir)
		if err != nil {
			return err
		}
		if !info.Is(system.TypeDir) {
			return errors.New("it exists, and is not a folder")
		}
		// Changing nothing when all is right lets this work on a read-only disk.
		sameMode := !hasMode || info.Mode&0o7777 == mode
		sameUser := uid == system.Unchanged || uid == info.UID
		sameGroup := gid == system.Unchanged || gid == info.GID
		if sameMode && sameUser && sameGroup {
			return nil
		}
	case err != nil:
		return err
	case !hasOwner && mode <= 0o777:
		return nil
	}
	if hasOwner {
		if err := setOwner(files, dir, uid, gid); err != nil {
			return err
		}
	}
	return files.Chmod(dir, mode) // after chown, which clears the set-id bits
}
