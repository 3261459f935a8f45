package sim

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"path"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// A root may hold only a part of a device's files, so a program is presumed to exist and to
// work. With [System.InspectRoot] that ends where the root shows the opposite.

const (
	// programHead is how much of a program is read. A loader's name lies near the start.
	programHead = 4096
	// maxInterpreters is how many the kernel follows.
	maxInterpreters = 5
	// maxJobsKept bounds inspection.jobs.
	maxJobsKept = 1024
)

// inspection is the state of the checks of programs.
type inspection struct {
	// added reports whether a file is put in the root when it is packed. Nil turns the checks off.
	added func(path string) bool
	// jobs are the arguments of the programs that were to do a job and exit.
	jobs []string
	// complete says of a folder whether the root has its programs.
	complete map[*node]bool
}

// InspectRoot makes a start fail for a reason that the root or the boot shows.
// Added reports whether a file that the root lacks is put there when it is packed.
func (s *System) InspectRoot(added func(path string) bool) {
	s.inspection = inspection{added: added, complete: map[*node]bool{}}
}

func (s *System) noteJob(p *system.Process) {
	in := &s.inspection
	if in.added != nil && p.Script.Exits && len(in.jobs) < maxJobsKept {
		in.jobs = append(in.jobs, strings.Join(p.Argv[1:], " "))
	}
}

// jobMayHaveChanged reports whether an earlier program was given a file or its folder, or was to install BusyBox.
func (s *System) jobMayHaveChanged(name string) bool {
	dir := path.Dir(name)
	return slices.ContainsFunc(s.inspection.jobs, func(job string) bool {
		return slices.ContainsFunc(strings.Fields(job), func(word string) bool {
			word = path.Clean(strings.Trim(word, `;"'*`))
			return word == name || word == dir || word == "--install"
		})
	})
}

// program is a file that is to be executed.
type program struct {
	name string // without links
	node *node  // nil if it is missing
}

func (s *System) locate(name string) (program, error) {
	name = path.Join("/", name)
	at, err := s.resolve(name, true, false)
	if errors.Is(err, syscall.ENOENT) {
		err = nil
	}
	resolved, _ := system.Resolve(s, "/", name)
	return program{name: resolved, node: at.node}, err
}

// head returns the start of a regular file, or nothing.
func (s *System) head(n *node) []byte {
	if n.backing == "" || !n.is(system.TypeRegular) {
		return n.data
	}
	file, err := s.backing.Open(n.backing)
	if err != nil {
		return nil
	}
	defer file.Close()
	data, _ := io.ReadAll(io.LimitReader(file, programHead)) // what cannot be read is presumed to work
	return data
}

func isELF(head []byte) bool { return bytes.HasPrefix(head, []byte("\x7fELF")) }

// endsInELF reports whether a file is a compiled program, or a script whose interpreter the root has.
func (s *System) endsInELF(name string) bool {
	for range maxInterpreters {
		p, err := s.locate(name)
		if err != nil || p.node == nil {
			return false
		}
		head := s.head(p.node)
		if isELF(head) {
			return true
		}
		name = system.InterpreterOf(bytes.NewReader(head))
	}
	return false
}

// lacks reports whether a missing program is known to be missing. That is so if its folder holds
// others that can run, or if the bin of its top folder does, such as /usr/bin or /system/bin.
func (s *System) lacks(p program, asked string) bool {
	if s.inspection.added(p.name) || s.jobMayHaveChanged(p.name) || s.jobMayHaveChanged(asked) {
		return false
	}
	// Without a shell it may be an overlay, which a build lays over the rest of the system.
	if !slices.ContainsFunc([]string{"/bin/sh", "/system/bin/sh", "/sbin/sh"}, s.endsInELF) {
		return false
	}
	for dir := path.Dir(p.name); !s.holdsPrograms(dir); dir = path.Dir(dir) {
		if path.Dir(dir) == "/" {
			return dir != "/" && s.holdsPrograms(dir+"/bin")
		}
		folder, _ := s.locate(dir)
		if (folder.node != nil && folder.node.mountPoint) || s.jobMayHaveChanged(dir) {
			return false
		}
	}
	return true
}

// holdsPrograms reports whether the root has a program that can run in a folder.
func (s *System) holdsPrograms(dir string) bool {
	folder, _ := s.locate(dir)
	if folder.node == nil || !folder.node.is(system.TypeDir) {
		return false
	}
	complete, known := s.inspection.complete[folder.node]
	if !known {
		for name, n := range s.children(folder.node) {
			complete = complete || (!n.made && s.endsInELF(path.Join(dir, name)))
		}
		s.inspection.complete[folder.node] = complete
	}
	return complete
}

// hasPrograms reports whether the root is more than configuration and scripts, judged beside a
// file and in the usual folders. If it is not, its files may be placeholders, or get their modes later.
func (s *System) hasPrograms(name string) bool {
	folders := []string{path.Dir(name), "/", "/bin", "/sbin", "/usr/bin", "/usr/sbin", "/system/bin", "/vendor/bin"}
	return slices.ContainsFunc(folders, s.holdsPrograms)
}

// findProgram fails for a program that is known to be missing.
func (s *System) findProgram(name string) error {
	if s.inspection.added == nil {
		return nil
	}
	p, err := s.locate(name)
	if errors.Is(err, syscall.ELOOP) || errors.Is(err, syscall.ENOTDIR) {
		return err
	}
	if err == nil && p.node == nil && s.lacks(p, name) {
		return syscall.ENOENT
	}
	return nil
}

// checkProgram returns why the kernel would not execute a child's program, or nil.
func (s *System) checkProgram(child *system.Process) error {
	name := child.Argv[0]
	if !s.hasPrograms(name) {
		return nil
	}
	subject := "it"
	for range maxInterpreters {
		p, err := s.locate(name)
		switch {
		case strings.HasSuffix(name, "\r"):
			return fmt.Errorf("%s does not exist; save the script with Unix line endings", subject)
		case s.findProgram(name) != nil:
			return fmt.Errorf("%s does not exist; add that file to the root", subject)
		case err != nil || p.node == nil || s.jobMayHaveChanged(p.name):
			return nil //nolint:nilerr // the root does not show
		}
		head := s.head(p.node)
		if why := s.whyNotExecutable(child, p, head); why != "" {
			return errors.New(subject + " " + why)
		}
		name = system.InterpreterOf(bytes.NewReader(head))
		if !path.IsAbs(name) {
			return nil
		}
		subject = fmt.Sprintf("its interpreter %q", name)
	}
	return nil
}

func (s *System) whyNotExecutable(child *system.Process, p program, head []byte) string {
	switch {
	case !p.node.is(system.TypeRegular):
		return "is not a regular file"
	case len(head) == 0:
		return "" // an empty file stands for a program
	case !s.executableInRoot(p) || p.node.mode&0o111 == 0:
		return "is not executable; give it a mode such as 0755"
	case !s.permits(child, p.name):
		return "or a folder above it is closed to this user"
	}
	noExec, otherFormats := s.mountsFor(p.name)
	switch {
	case noExec:
		return "is on a filesystem that is mounted noexec"
	case !isELF(head) && !bytes.HasPrefix(head, []byte("#!")) && !otherFormats:
		return "is neither a compiled program nor a script with a #! line"
	}
	return ""
}

// executableInRoot trusts the root's own mode, unless the boot has set another or the root has no modes.
func (s *System) executableInRoot(p program) bool {
	if p.node.made || p.node.modeSet || runtime.GOOS == "windows" || s.backing == nil {
		return true
	}
	info, err := fs.Stat(s.backing, p.name[1:])
	const ownerWrites = 0o200 // files that are built into the binary lack it
	return err != nil || info.Mode()&0o111 != 0 || info.Mode()&ownerWrites == 0
}

// permits reports whether a child may enter or execute a path, by the modes that the boot has given.
func (s *System) permits(child *system.Process, name string) bool {
	const overrides = 1<<1 | 1<<2 // CAP_DAC_OVERRIDE and CAP_DAC_READ_SEARCH
	if child.UID == 0 || (child.Capabilities != nil && *child.Capabilities&overrides != 0) {
		return true
	}
	for ; len(name) > 1; name = path.Dir(name) {
		at, err := s.resolve(name, true, false)
		n := at.node
		if err != nil || n == nil || !n.modeKnown() || s.jobMayHaveChanged(name) {
			continue
		}
		bit := uint32(0o001)
		if n.uid == child.UID {
			bit = 0o100
		} else if n.gid == child.GID || slices.Contains(child.Groups, n.gid) {
			bit = 0o010
		}
		if n.mode&bit == 0 {
			return false
		}
	}
	return true
}

// modeKnown reports whether the boot has chosen a file's mode, and no mount has covered that since.
func (n *node) modeKnown() bool { return !n.mountPoint && (n.modeSet || (n.made && n.author != 0)) }

// mountsFor reports whether a file is on a noexec mount, and whether binfmt_misc may know more formats.
func (s *System) mountsFor(name string) (noExec, otherFormats bool) {
	mountPoint := ""
	for _, e := range s.Effects {
		if e[0] != "Mount" && e[0] != "Unmount" {
			continue
		}
		otherFormats = otherFormats || strings.Contains(e[1], "binfmt_misc")
		target, _ := system.Resolve(s, "/", e[1])
		if !system.Within(name, target) {
			continue
		}
		if e[0] == "Unmount" {
			noExec = false
			continue
		}
		flags, _ := strconv.ParseUint(e[4], 0, 64)
		remount := flags&system.MountRemount != 0
		if flags&system.MountPropagation != 0 || (remount && len(target) < len(mountPoint)) {
			continue
		}
		mountPoint = target
		noExec = flags&system.MountNoExec != 0 && (remount || flags&system.MountBind == 0)
	}
	return noExec, otherFormats
}
