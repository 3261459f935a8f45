package linux

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/volume"
)

const sysBlock = "/sys/class/block/"

// diskFD reads a disk through its descriptor.
type diskFD int

func (d diskFD) ReadAt(p []byte, offset int64) (done int, err error) {
	for done < len(p) {
		n, err := unix.Pread(int(d), p[done:], offset+int64(done))
		switch {
		case errors.Is(err, unix.EINTR):
		case err != nil:
			return done, err
		case n == 0:
			return done, io.EOF
		default:
			done += n
		}
	}
	return done, nil
}

func withDisk(device string, flags int, use func(d diskFD) error) error {
	fd, err := openNow(device, flags)
	if err != nil {
		return err
	}
	defer closeFD(fd)
	return use(diskFD(fd))
}

// nodeOf returns the node of the device that a folder of sysfs describes. Where
// neither devtmpfs nor ueventd has made one yet, it makes it.
func (s *System) nodeOf(dir string, fileType uint32) (string, error) {
	before, after, known := strings.Cut(system.ReadText(s, dir+"/dev"), ":")
	if !known {
		return "", unix.ENOENT
	}
	major, _ := strconv.Atoi(before)
	minor, _ := strconv.Atoi(after)
	number := unix.Mkdev(uint32(major), uint32(minor))
	node := "/dev/" + path.Base(dir)
	for _, candidate := range []string{"/dev/block/" + path.Base(dir), node} {
		var st unix.Stat_t
		if unix.Stat(candidate, &st) == nil && st.Mode&system.TypeMask == fileType && uint64(st.Rdev) == number {
			return candidate, nil
		}
	}
	_ = unix.Unlink(node) // one that is there leads to another device
	if err := s.Mknod(node, fileType|0o600, uint32(major), uint32(minor)); err != nil && !errors.Is(err, unix.EEXIST) {
		return "", err
	}
	return node, nil
}

// FindDisks implements [system.Disks].
func (s *System) FindDisks(tag system.Tag, value string) (found []string, err error) {
	switch tag {
	case system.ByKernelName:
		node, err := s.nodeOf(sysBlock+value, system.TypeBlock)
		return []string{node}, err
	case system.ByMTDName:
		return s.findMTD(value), nil
	}
	disks, err := s.ReadDir(sysBlock)
	for _, d := range disks {
		dir := sysBlock + d.Name
		// What lies under a mapped disk or a RAID shows the same superblock as that does.
		holders, _ := s.ReadDir(dir + "/holders")
		bySuperblock := tag == system.ByUUID || tag == system.ByLabel
		if system.ReadText(s, dir+"/size") == "0" || (len(holders) > 0 && bySuperblock) {
			continue
		}
		uuid, label := s.namesOf(dir, tag)
		if tag == system.ByUUID || tag == system.ByPartUUID {
			label, value = strings.ToLower(uuid), strings.ToLower(value)
		}
		if label != "" && label == value {
			node, err := s.nodeOf(dir, system.TypeBlock)
			if err != nil {
				return nil, err
			}
			found = append(found, node)
		}
	}
	return found, err
}

// namesOf reads the names of a filesystem, or for those tags, of its partition.
// A disk that cannot be read has none.
func (s *System) namesOf(dir string, tag system.Tag) (uuid, label string) {
	number := 0
	if tag == system.ByPartUUID || tag == system.ByPartLabel {
		link, _ := s.Readlink(dir)
		number, _ = strconv.Atoi(system.ReadText(s, dir+"/partition"))
		if number == 0 {
			return "", ""
		}
		dir = sysBlock + path.Base(path.Dir(link))
	}
	node, _ := s.nodeOf(dir, system.TypeBlock)
	_ = withDisk(node, unix.O_RDONLY, func(d diskFD) error {
		if number == 0 {
			info, err := volume.Identify(d)
			uuid, label = info.UUID, info.Label
			return err
		}
		sector, _ := strconv.Atoi(system.ReadText(s, dir+"/queue/logical_block_size"))
		uuid, label = volume.Partition(d, sector, number)
		return nil
	})
	return uuid, label
}

func (s *System) findMTD(name string) (found []string) {
	for line := range strings.Lines(system.ReadText(s, "/proc/mtd")) {
		device, rest, _ := strings.Cut(strings.TrimSpace(line), ":")
		if _, quoted, _ := strings.Cut(rest, `"`); quoted != name+`"` {
			continue
		}
		// JFFS2 takes the bare name, on a kernel without mtdblock.
		node, _ := s.nodeOf(sysBlock+"mtdblock"+strings.TrimPrefix(device, "mtd"), system.TypeBlock)
		found = append(found, cmp.Or(node, device))
	}
	return found
}

// Probe implements [system.Disks].
func (s *System) Probe(device string) (disk system.Disk, err error) {
	file, err := s.Stat(device)
	if err != nil {
		return disk, err
	}
	disk.File = file.Is(system.TypeRegular)
	if !disk.File && !file.Is(system.TypeBlock) {
		return disk, unix.ENOTBLK
	}
	err = withDisk(device, unix.O_RDONLY, func(d diskFD) (err error) {
		disk.Size, err = unix.Seek(int(d), 0, unix.SEEK_END)
		if err != nil {
			return err
		}
		disk.ReadOnly = writeProtected(int(d))
		disk.Info, err = volume.Identify(d)
		if err == nil && disk.Type == "" {
			disk.Blank, err = volume.Blank(d)
		}
		return err
	})
	return disk, err
}

// writeProtected reports whether fd is a block device that takes no writes. The
// kernel may let one be opened for writing all the same.
func writeProtected(fd int) bool {
	protected, err := unix.IoctlGetUint32(fd, unix.BLKROGET)
	return err == nil && protected != 0
}

// ReadHashTree implements [system.Disks].
func (*System) ReadHashTree(device string, offset int64) (tree volume.HashTree, err error) {
	err = withDisk(device, unix.O_RDONLY, func(d diskFD) (err error) {
		tree, err = volume.ReadHashTree(d, offset)
		return err
	})
	return tree, err
}

// overwrite replaces the start of a disk. With O_EXCL the kernel refuses one
// that is mounted or swapped to.
func overwrite(device string, content func(size int64) ([]byte, error)) error {
	return withDisk(device, unix.O_WRONLY|unix.O_EXCL, func(d diskFD) error {
		size, err := unix.Seek(int(d), 0, unix.SEEK_END)
		if err != nil {
			return err
		}
		data, err := content(size)
		if err == nil {
			_, err = unix.Seek(int(d), 0, unix.SEEK_SET)
		}
		if err != nil {
			return err
		}
		return cmp.Or(writeAll(int(d), data), unix.Fsync(int(d)))
	})
}

// Erase implements [system.Disks].
func (*System) Erase(device string) error {
	return overwrite(device, func(size int64) ([]byte, error) { return make([]byte, min(size, volume.BlankSpan)), nil })
}

// MakeSwap implements [system.Disks].
func (*System) MakeSwap(device string) error {
	return overwrite(device, func(size int64) ([]byte, error) { return volume.SwapHeader(size, os.Getpagesize()) })
}

func swapCall(call uintptr, path string, flags int) error {
	name, err := unix.BytePtrFromString(path)
	if err != nil {
		return err
	}
	_, _, errno := unix.Syscall(call, uintptr(unsafe.Pointer(name)), uintptr(flags), 0)
	return asError(errno)
}

// SwapOn implements [system.Disks].
func (*System) SwapOn(path string, priority int, discard bool) error {
	const flagPrefer, flagDiscard = 0x8000, 0x10000
	flags := 0
	if priority >= 0 {
		flags = flagPrefer | priority
	}
	if discard {
		flags |= flagDiscard
	}
	return system.ErrnoHints{
		unix.EINVAL: "its header does not fit it or this kernel, or it is a file with holes " +
			"or on a filesystem that cannot swap; the kernel's log says which",
		unix.EBUSY:  "it is mounted, or in use by something else",
		unix.EPERM:  "the kernel has as many swap areas as it can hold, or init lacks the privilege",
		unix.ENOSYS: "this kernel cannot swap; build it with CONFIG_SWAP",
	}.Explain(withFixedPath(path, func(path string) error { return swapCall(unix.SYS_SWAPON, path, flags) }))
}

// SwapOff implements [system.Disks].
func (*System) SwapOff(path string) error {
	return system.ErrnoHints{
		unix.EINVAL: "it is not in use as swap",
		unix.ENOMEM: "what it holds does not fit in memory; stop some services first",
	}.Explain(retry(func() error { return swapCall(unix.SYS_SWAPOFF, path, 0) }))
}

// Swaps implements [system.Disks].
func (s *System) Swaps() (paths []string, err error) {
	for line := range strings.Lines(system.ReadText(s, "/proc/swaps")) {
		if name, _, _ := strings.Cut(line, " "); path.IsAbs(name) {
			paths = append(paths, unescapePath(name))
		}
	}
	return paths, nil
}

// unescapePath undoes the octal escapes of the kernel's tables.
func unescapePath(name string) string {
	for _, c := range " \t\n\\" {
		name = strings.ReplaceAll(name, fmt.Sprintf(`\%03o`, c), string(c))
	}
	return name
}

// Mounts implements [system.Disks].
func (s *System) Mounts() (mounts []system.MountPoint, err error) {
	table, err := s.ReadFile("/proc/self/mountinfo", maxStream)
	for line := range strings.Lines(string(table)) {
		// The fields are: id, parent, device, root, target, options, any number of
		// tags, "-", type, source, and the filesystem's options.
		fields := strings.Split(strings.TrimSuffix(line, "\n"), " ")
		dash := slices.Index(fields, "-")
		if dash < 6 || len(fields) < dash+4 {
			continue
		}
		m := system.MountPoint{
			Source:   unescapePath(fields[dash+2]),
			Target:   unescapePath(fields[4]),
			Type:     fields[dash+1],
			ReadOnly: strings.HasPrefix(fields[dash+3], "ro"),
		}
		if !strings.HasPrefix(fields[2], "0:") {
			if link, err := s.Readlink("/sys/dev/block/" + fields[2]); err == nil {
				m.Disk = path.Base(link)
			}
		}
		mounts = append(mounts, m)
	}
	return mounts, err
}
