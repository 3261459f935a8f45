// Package setup does what ordinary Linux programs expect of a boot: it applies tmpfiles.d and
// sysctl.d, and keeps the machine id, the login records, the random seed and the saved clock.
// The commands of the profile moonrise:linux call it.
//
// It keeps no state, and reaches the machine only through [System]. All of it may block, so
// it runs off the loop.
package setup

import (
	"errors"
	"maps"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/modlist"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// System is the part of the system interface that this package uses.
type System interface {
	system.Files
	system.InPlace
	system.Upkeep
	Container() bool
	Mounts() ([]system.MountPoint, error)
	Mount(source, target, fstype string, flags uintptr, data string) error
}

// maxFailures is how many failed lines one command reports.
const maxFailures = 100

// Findings is what went wrong with the lines of some files.
type Findings []source.Diagnostic

func (f *Findings) add(found ...source.Diagnostic) {
	*f = append(*f, found[:min(len(found), max(maxFailures-len(*f), 0))]...)
}

// listFiles returns the *.conf files of a folder such as sysctl.d, in the order of their names. A file
// in /etc hides one of the same name in /run, and so on. The file last follows, unless a link has listed it.
func listFiles(sys system.Files, folder, last string) (files []string) {
	byName := map[string]string{}
	for _, parent := range []string{"/lib", "/usr/lib", "/usr/local/lib", "/run", "/etc"} {
		entries, _ := sys.ReadDir(path.Join(parent, folder)) // most are absent
		for _, e := range entries {
			if strings.HasSuffix(e.Name, ".conf") && e.Name[0] != '.' && e.Type != system.TypeDir {
				byName[e.Name] = path.Join(parent, folder, e.Name)
			}
		}
	}
	lastInfo, lastErr := sys.Stat(last)
	addLast := last != "" && lastErr == nil
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		info, err := sys.Stat(byName[name])
		// A link to /dev/null only hides the others of its name.
		if system.Missing(err) || info.Is(system.TypeChar) {
			continue
		}
		addLast = addLast && info.ID != lastInfo.ID
		files = append(files, byName[name])
	}
	if addLast {
		files = append(files, last)
	}
	return files
}

// maxEntries is how many lines the files of one kind may have together.
const maxEntries = 20_000

// parser is a reader of package compat.
type parser[T any] func(file string, data []byte) ([]T, []source.Diagnostic)

// readAll reads files in order.
func readAll[T any](sys system.Files, files []string, parse parser[T]) (entries []T, found Findings) {
	for _, file := range files {
		data, err := sys.ReadFile(file, source.MaxFileSize)
		if errors.Is(err, system.ErrTooLarge) {
			err = errors.New("it is larger than the limit of 4 MiB")
		}
		if err != nil {
			found.add(source.Errorf(source.Pos{File: file}, "cannot read it: %v", err))
			continue
		}
		lines, mistakes := parse(file, data)
		found.add(mistakes...)
		if len(entries)+len(lines) > maxEntries {
			found.add(source.Errorf(source.Pos{File: file},
				"it is skipped: together the files have more than the limit of %d lines", maxEntries))
			continue
		}
		entries = append(entries, lines...)
	}
	return entries, found
}

// ReadModules reads lists of modules. With no files, it reads modules-load.d and /etc/modules.
func ReadModules(sys system.Files, files []string) ([]modlist.Entry, Findings) {
	if len(files) == 0 {
		files = listFiles(sys, "modules-load.d", "/etc/modules")
	}
	return readAll(sys, files, modlist.Parse)
}

// readOnly reports whether an error only says that this root cannot be changed there: it is
// read-only, or it is a container's and init lacks the privilege.
func readOnly(sys System, err error) bool {
	denied := errors.Is(err, syscall.EPERM) || errors.Is(err, syscall.EACCES)
	return errors.Is(err, syscall.EROFS) || (denied && sys.Container())
}

// unlessReadOnly drops an error for which readOnly holds.
func unlessReadOnly(sys System, err error) error {
	if readOnly(sys, err) {
		return nil
	}
	return err
}

// store replaces a file on the disk, and makes its folder if need be.
func store(sys System, file string, data []byte) error {
	if err := system.MkdirAll(sys, path.Dir(file), 0o755); err != nil {
		return err
	}
	return sys.ReplaceFile(file, data)
}

func isPattern(name string) bool { return strings.ContainsAny(name, "*?[") }

// matches returns the files that a shell pattern names. A plain name is returned as it is.
func matches(sys system.Files, pattern string) ([]string, error) {
	if !isPattern(pattern) {
		return []string{pattern}, nil
	}
	return system.Glob(sys, strings.ReplaceAll(pattern, "[!", "[^"))
}
