package storage

import (
	"cmp"
	"path"
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

// This file reads an fstab as mount(8) and other Linux inits do. mount.go has Android's way.

// maxOrdered is how many lines are put in order, since each is compared with the others.
// A longer table is mounted in the order of its lines.
const maxOrdered = 1000

// needsNetwork reports whether a line cannot be mounted before the network is up.
func needsNetwork(e *fstab.Entry) bool {
	const types = " nfs nfs4 cifs smb3 smbfs sshfs ceph glusterfs davfs afs "
	_, marked := option(e, "_netdev")
	return e.Target != "/" && (marked || strings.Contains(types, " "+strings.TrimPrefix(e.Type, "fuse.")+" "))
}

// LinuxLines picks the lines that need the network, or those that do not, and gives them
// the flags that Linux implies. They are returned in the order in which to mount them.
func LinuxLines(entries []fstab.Entry, network bool) (lines []fstab.Entry) {
	var remote []string
	for i := range entries {
		if needsNetwork(&entries[i]) && mountable(&entries[i]) {
			remote = append(remote, path.Clean(entries[i].Target))
		}
	}
	for _, e := range entries {
		if path.IsAbs(e.Target) {
			e.Target = path.Clean(e.Target)
		}
		if _, onDemand := option(&e, "x-systemd.automount"); onDemand {
			e.Flags = e.Flags&^fstab.NoAuto | fstab.NoFail
		}
		if _, makes := option(&e, "x-systemd.makefs"); makes {
			e.Flags |= fstab.Formattable
		}
		if e.Target == "/" {
			e.Flags &^= fstab.NoAuto // Buildroot writes it, and still wants the options
		}
		if strings.HasPrefix(e.Source, "/dev/") && !e.Flags.Has(fstab.NoFail) {
			e.Flags |= fstab.Wait
		}
		late := needsNetwork(&e) || slices.ContainsFunc(remote, func(dir string) bool { return uses(&e, dir) })
		if late == network && !e.Flags.Has(fstab.NoAuto) {
			lines = append(lines, e)
		}
	}
	if len(lines) > maxOrdered {
		return lines
	}
	return parentsFirst(lines)
}

// overlayDirs returns the folders that the given options of an overlay name.
func overlayDirs(e *fstab.Entry, options ...string) (dirs []string) {
	for item := range strings.SplitSeq(e.Data, ",") {
		if name, value, _ := strings.Cut(item, "="); e.Type == "overlay" && slices.Contains(options, name) {
			dirs = append(dirs, strings.Split(value, ":")...)
		}
	}
	return dirs
}

// uses reports whether a line needs the filesystem on dir to be mounted first.
func uses(e *fstab.Entry, dir string) bool {
	if e.Target == dir || e.Target == "/" {
		return false
	}
	paths := append(overlayDirs(e, "lowerdir", "upperdir", "workdir"), e.Target)
	if !strings.HasPrefix(e.Source, "/dev/") {
		paths = append(paths, e.Source)
	}
	for _, o := range e.Other {
		if o.Name == "x-systemd.requires-mounts-for" || o.Name == "x-systemd.requires" || o.Name == "x-systemd.after" {
			paths = append(paths, o.Value)
		}
	}
	return dir == "/" || slices.ContainsFunc(paths, func(p string) bool { return strings.HasPrefix(p+"/", dir+"/") })
}

// parentsFirst moves each line after those that it uses, and otherwise keeps the order.
func parentsFirst(lines []fstab.Entry) (ordered []fstab.Entry) {
	seen := make([]bool, len(lines))
	var add func(i int)
	add = func(i int) {
		if seen[i] {
			return
		}
		seen[i] = true
		for j := range lines {
			if !seen[j] && path.IsAbs(lines[j].Target) && uses(&lines[i], lines[j].Target) {
				add(j)
			}
		}
		ordered = append(ordered, lines[i])
	}
	for i := range lines {
		add(i)
	}
	return ordered
}

// MountLinux deals with lines from LinuxLines: the root, then the checks by their pass
// number, then the other mounts, and then swap. A line that fails does not stop the rest.
func (s *Session) MountLinux(lines []fstab.Entry) error {
	s.kernelNames = true
	var failed failures
	mounts := slices.DeleteFunc(slices.Clone(lines), func(e fstab.Entry) bool { return !mountable(&e) })
	for len(mounts) > 0 && mounts[0].Target == "/" {
		s.mountOneOf(mounts[:1], &failed)
		mounts = mounts[1:]
	}
	s.checkByPass(mounts)
	for i := 0; i < len(mounts) && !s.Task.Cancelled(); i++ {
		e := &mounts[i]
		s.makeMountPoint(e)
		if helper := s.helperFor(e); helper != "" {
			s.fail(&failed, e, "mount "+e.Source+" on "+e.Target, s.mountByHelper(helper, e))
		} else {
			s.numberOwners(e)
			s.mountOneOf(mounts[i:i+1], &failed)
		}
	}
	if s.Sys.Container() {
		return s.result(failed)
	}
	return cmp.Or(s.result(failed), s.SwapOnAll(lines))
}

// checkByPass checks the disks in the order of their pass numbers. An image is left to
// its mount, because the filesystem that holds it may not be mounted yet.
func (s *Session) checkByPass(mounts []fstab.Entry) {
	var disks []*fstab.Entry
	for i := range mounts {
		tag, _ := tagOf(mounts[i].Source)
		isDisk := tag != "" || strings.HasPrefix(mounts[i].Source, "/dev/")
		if mounts[i].Pass > 0 && isDisk && !needsProtection(&mounts[i]) {
			disks = append(disks, &mounts[i])
		}
	}
	sorting.Stable(disks, func(a, b *fstab.Entry) int { return a.Pass - b.Pass })
	for _, e := range disks {
		if on := s.mountedOn(e.Target); (on != nil && on.Disk != "") || s.Task.Cancelled() {
			continue
		}
		// The mount reports a disk that is missing or wrong.
		d, err := s.find(e)
		if err != nil || d.opaque {
			continue
		}
		if fstype, err := typeFor(e, d); err == nil {
			s.fsck(e, d, fstype)
			e.Flags &^= fstab.Check
		}
	}
}

// makeMountPoint makes what a line needs and does not find. If that fails, the mount says so.
func (s *Session) makeMountPoint(e *fstab.Entry) {
	mode := uint64(0o755)
	for _, o := range e.Other {
		if given, err := strconv.ParseUint(o.Value, 8, 12); err == nil && strings.EqualFold(o.Name, "x-mount.mkdir") {
			mode = given
		}
	}
	_ = s.Task.Do(func() error {
		for _, dir := range overlayDirs(e, "upperdir", "workdir") {
			_ = system.MkdirAll(s.Sys, dir, 0o755)
		}
		if _, err := s.Sys.Stat(e.Target); !system.Missing(err) {
			return nil
		}
		from, err := s.Sys.Stat(e.Source)
		if err == nil && e.MountFlags&system.MountBind != 0 && !from.Is(system.TypeDir) {
			_ = system.MkdirAll(s.Sys, path.Dir(e.Target), 0o755)
			return s.Sys.WriteFile(e.Target) // a file is bound on a file
		}
		return system.MkdirAll(s.Sys, e.Target, uint32(mode))
	})
}

// numberOwners turns the names in uid= and gid= into numbers, as mount(8) does.
// A name that is not known stays, and the kernel then refuses the line.
func (s *Session) numberOwners(e *fstab.Entry) {
	items := strings.Split(e.Data, ",")
	for i, item := range items {
		key, name, _ := strings.Cut(item, "=")
		if (key != "uid" && key != "gid") || strings.Trim(name, "0123456789") == "" {
			continue
		}
		id, err := loop.Get(s.Task, func() (uint32, error) {
			db, err := accounts.Load(s.Sys)
			if err != nil {
				return 0, err
			}
			if key == "uid" {
				return db.User(name)
			}
			return db.Group(name)
		})
		if err == nil {
			items[i] = key + "=" + strconv.FormatUint(uint64(id), 10)
		} else if !s.Task.Cancelled() {
			s.Report.Warnf(e.Pos, "cannot use %.80q: %v", item, err)
		}
	}
	e.Data = strings.Join(items, ",")
}

// helperFor returns the program that has to mount a line, such as mount.nfs, or "".
func (s *Session) helperFor(e *fstab.Entry) string {
	family, _, _ := strings.Cut(e.Type, ".")
	const types = " nfs nfs4 cifs smb3 ceph glusterfs davfs fuse ntfs ntfs-3g "
	if !strings.Contains(types, " "+family+" ") || needsProtection(e) {
		return ""
	}
	helper, _ := s.findTool("mount."+e.Type, "mount."+family) // without one, the kernel is asked
	return helper
}

func (s *Session) mountByHelper(helper string, e *fstab.Entry) error {
	if s.mountedOn(e.Target) != nil {
		return nil
	}
	device, err := s.locate(e.Pos, e.Source, s.waitTimeout(e, e.Source))
	if err == nil {
		argv := []string{helper, device, e.Target, "-o", cmp.Or(e.Options, "defaults")}
		if strings.Contains(e.Type, ".") {
			argv = append(argv, "-t", e.Type)
		}
		err = s.Services.Exec(s.Task, service.Job{Argv: argv, Timeout: helperLimit})
	}
	if err != nil && e.Flags.Has(fstab.NoFail) {
		s.Props.Mounts.Excuse(e.Target)
	}
	return err
}
