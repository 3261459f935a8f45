package setup

import (
	"cmp"
	"errors"
	"path"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/tmpfiles"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

// The types of line, by what they do.
const (
	creatingTypes = "fdDvqQpLcbC"
	removingTypes = "rRD"
)

func isType(e *tmpfiles.Entry, types string) bool { return strings.IndexByte(types, e.Type) >= 0 }

func within(name, dir string) bool { return dir == "/" || strings.HasPrefix(name+"/", dir+"/") }

// ReadTmpfiles reads lines about files. With no files, it reads tmpfiles.d.
func ReadTmpfiles(sys system.Files, files []string) ([]tmpfiles.Entry, Findings) {
	if len(files) == 0 {
		files = listFiles(sys, "tmpfiles.d", "")
	}
	known := map[byte]string{}
	machine := func(letter byte) string {
		if _, ok := known[letter]; !ok {
			known[letter] = specifier(sys, letter)
		}
		return known[letter]
	}
	return readAll(sys, files, func(file string, data []byte) ([]tmpfiles.Entry, []source.Diagnostic) {
		return tmpfiles.Parse(file, data, machine)
	})
}

func specifier(sys system.Files, letter byte) string {
	switch letter {
	case 'a':
		return strings.NewReplacer("amd64", "x86-64", "386", "x86").Replace(runtime.GOARCH)
	case 'b':
		return strings.ReplaceAll(system.ReadText(sys, "/proc/sys/kernel/random/boot_id"), "-", "")
	case 'H':
		return system.ReadText(sys, "/proc/sys/kernel/hostname")
	case 'l':
		short, _, _ := strings.Cut(specifier(sys, 'H'), ".")
		return short
	case 'm':
		return readMachineID(sys, machineIDFile)
	case 'v':
		return system.ReadText(sys, "/proc/sys/kernel/osrelease")
	}
	keys := map[byte]string{
		'A': "IMAGE_VERSION", 'B': "BUILD_ID", 'M': "IMAGE_ID", 'o': "ID", 'w': "VERSION_ID", 'W': "VARIANT_ID",
	}
	release := cmp.Or(system.ReadText(sys, "/etc/os-release"), system.ReadText(sys, "/usr/lib/os-release"))
	for line := range strings.Lines(release) {
		if value, ok := strings.CutPrefix(line, keys[letter]+"="); ok {
			return strings.Trim(value, "\"' \r\n")
		}
	}
	return ""
}

// tmpfilesRun is one pass over the lines.
type tmpfilesRun struct {
	sys      System
	accounts *accounts.DB
	mounts   []system.MountPoint
	found    Findings
}

// Tmpfiles removes, makes and adjusts files as their lines say. It leaves out the lines for the
// paths in except and below them. Lines marked with ! apply only with boot set.
func Tmpfiles(sys System, files, except []string, boot bool) Findings {
	entries, found := ReadTmpfiles(sys, files)
	entries = slices.DeleteFunc(entries, func(e tmpfiles.Entry) bool {
		excepted := slices.ContainsFunc(except, func(dir string) bool { return within(e.Path, path.Clean(dir)) })
		// Moonrise has no credentials to give, and never cleans by age, which is all that x and X are for.
		return excepted || e.Credential || isType(&e, "xX") || (e.BootOnly && !boot)
	})
	if len(entries) == 0 {
		return found
	}
	db, err := accounts.Load(sys)
	if err != nil {
		return append(found, source.Errorf(entries[0].Pos, "%v", err))
	}
	r := &tmpfilesRun{sys: sys, accounts: db, found: found}
	r.mounts, _ = sys.Mounts() // without /proc, removals still stop at another device
	entries = inOrder(entries)
	if boot {
		for i := range slices.Backward(entries) {
			if e := &entries[i]; isType(e, removingTypes) {
				r.apply(e, "remove", r.remove)
			}
		}
	}
	for i := range entries {
		if e := &entries[i]; isType(e, creatingTypes) {
			r.note(e, "make", e.Path, r.create(e))
		} else if !isType(e, "rR") {
			r.apply(e, "change", r.change)
		}
	}
	return r.found
}

// inOrder puts the lines that make a file before all others, and a folder before what is in it.
// Of the lines that make one path, it keeps the first.
func inOrder(entries []tmpfiles.Entry) []tmpfiles.Entry {
	made := map[string]bool{}
	var creating, others []tmpfiles.Entry
	for _, e := range entries {
		if !isType(&e, creatingTypes) {
			others = append(others, e)
		} else if !made[e.Path] {
			made[e.Path] = true
			creating = append(creating, e)
		}
	}
	byDepth := func(a, b tmpfiles.Entry) int { return strings.Count(a.Path, "/") - strings.Count(b.Path, "/") }
	sorting.Stable(creating, byDepth)
	sorting.Stable(others, byDepth)
	return append(creating, others...)
}

// apply does something to each file that a line names, and that exists.
func (r *tmpfilesRun) apply(e *tmpfiles.Entry, verb string, do func(*tmpfiles.Entry, file) error) {
	names := []string{e.Path}
	if !isType(e, creatingTypes) {
		var err error
		names, err = matches(r.sys, e.Path)
		r.note(e, "match", e.Path, err)
	}
	for _, name := range names {
		f, err := r.look(name)
		if err == nil {
			err = do(e, f)
		}
		if !system.Missing(err) {
			r.note(e, verb, name, err)
		}
	}
}

// note reports a line's failure, unless that is to be expected on this root.
func (r *tmpfilesRun) note(e *tmpfiles.Entry, verb, name string, err error) {
	unmappedOwner := r.sys.Container() && errors.Is(err, syscall.EINVAL)
	if err == nil || e.MayFail || unmappedOwner || readOnly(r.sys, err) {
		return
	}
	if errors.Is(err, errors.ErrUnsupported) {
		r.found.add(source.Warningf(e.Pos, "cannot %s %s: %v", verb, name, err))
		return
	}
	r.found.add(source.Errorf(e.Pos, "cannot %s %s: %v", verb, name, err))
}

// file is a file that exists. If it is a link, the information is the link's own.
type file struct {
	name string
	system.FileInfo
}

func (r *tmpfilesRun) look(name string) (file, error) {
	info, err := r.sys.Lstat(name)
	return file{name, info}, err
}

// maxDepth is how many parts the path of a folder may have, for a line to go into it.
const maxDepth = 128

var errTooDeep = errors.New("its folders nest deeper than the limit of 128")

// inside visits what a folder holds. It follows no link, enters no other mount, and goes on after an error.
func (r *tmpfilesRun) inside(dir file, visit func(file) error) (first error) {
	if !dir.Is(system.TypeDir) {
		return nil
	}
	if strings.Count(dir.name, "/") > maxDepth {
		return errTooDeep
	}
	entries, err := r.sys.ReadDir(dir.name)
	if err != nil {
		return err
	}
	realDir, _ := system.Resolve(r.sys, "/", dir.name)
	for _, entry := range entries {
		f, err := r.look(path.Join(dir.name, entry.Name))
		otherDevice := f.Is(system.TypeDir) && f.ID.Device != dir.ID.Device
		if err == nil && !otherDevice && !r.isMountPoint(path.Join(realDir, entry.Name)) {
			err = visit(f)
		}
		if !system.Missing(err) {
			first = cmp.Or(first, err)
		}
	}
	return first
}

func (r *tmpfilesRun) isMountPoint(name string) bool {
	return slices.ContainsFunc(r.mounts, func(m system.MountPoint) bool { return m.Target == name })
}

func (r *tmpfilesRun) remove(e *tmpfiles.Entry, f file) error {
	switch {
	case f.name == "/":
		return errors.New("it is the root folder")
	case e.Type == 'r':
		return r.removeOne(f)
	case e.Type == 'R':
		return r.removeAll(f)
	case r.holdsLeftovers(f.name):
		return r.inside(f, r.removeAll)
	}
	return nil
}

// holdsLeftovers reports whether a folder's files are from an earlier boot. Those in memory are
// from this boot, and those on a container's volume may be the host's.
func (r *tmpfilesRun) holdsLeftovers(dir string) bool {
	dir, _ = system.Resolve(r.sys, "/", dir)
	on := system.MountPoint{Target: "/"}
	for _, m := range r.mounts {
		if within(dir, m.Target) && len(m.Target) >= len(on.Target) {
			on = m
		}
	}
	return on.Target == "/" || (on.Type != "tmpfs" && !r.sys.Container())
}

func (r *tmpfilesRun) removeOne(f file) error {
	if f.Is(system.TypeDir) {
		return r.sys.Rmdir(f.name)
	}
	return r.sys.Remove(f.name)
}

func (r *tmpfilesRun) removeAll(f file) error {
	if err := r.inside(f, r.removeAll); err != nil {
		return err
	}
	return r.removeOne(f)
}
