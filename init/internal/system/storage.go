package system

import (
	"errors"
	"path"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/init/internal/system/volume"
)

// Storage is the part of the system interface that concerns disks and SELinux.
type Storage interface {
	Disks
	Labels
}

// The flags of mount(2) and umount2(2) that the engine itself uses.
const (
	MountReadOnly = 1 << 0
	MountNoSuid   = 1 << 1
	MountNoDev    = 1 << 2
	MountNoExec   = 1 << 3
	MountRemount  = 1 << 5
	MountBind     = 1 << 12
	MountMove     = 1 << 13
	MountRec      = 1 << 14
	// MountPropagation is unbindable, private, slave and shared.
	MountPropagation = 0xf << 17

	UnmountForce = 1
)

// Diskless reports whether a type of filesystem has no use for a disk, whatever
// its line gives as the source.
func Diskless(fstype string) bool {
	const types = "tmpfs ramfs devtmpfs devpts proc sysfs debugfs tracefs configfs cgroup cgroup2 pstore " +
		"overlay 9p virtiofs"
	return slices.Contains(strings.Fields(types), fstype)
}

// MountsDisk reports whether a mount takes its source for a disk.
func MountsDisk(fstype string, flags uintptr) bool {
	return flags&(MountRemount|MountBind|MountMove|MountPropagation) == 0 && !Diskless(fstype)
}

// Tag is a way to name a disk other than by its path.
type Tag string

// The tags. The first four are spelled as in an fstab.
const (
	ByUUID      Tag = "UUID"
	ByLabel     Tag = "LABEL"
	ByPartUUID  Tag = "PARTUUID"
	ByPartLabel Tag = "PARTLABEL"
	ByMTDName   Tag = "mtd"
	// ByKernelName takes a name such as vda1.
	ByKernelName Tag = "kernel"
)

// Disks is block devices, mounts and swap. Like those of [Files], its methods
// may block and may be called from any goroutine.
type Disks interface {
	// Mounts lists what is mounted, oldest first.
	Mounts() ([]MountPoint, error)
	// FindDisks returns the node of each disk that has the tag.
	FindDisks(tag Tag, value string) ([]string, error)
	// Probe returns ENOTBLK for what is neither a block device nor a plain file.
	Probe(device string) (Disk, error)
	ReadHashTree(device string, offset int64) (volume.HashTree, error)
	// Erase makes a disk blank.
	Erase(device string) error

	// AttachLoop makes a disk of a file, or of size bytes of it if that is not 0.
	// The disk lasts until release is called and nothing else uses it. It is
	// write-protected if the file cannot be written.
	AttachLoop(file string, offset, size int64, readOnly bool) (device string, release func(), err error)
	// DetachLoops frees every loop device, each as soon as nothing uses it.
	DetachLoops() error
	// Map makes a read-only device-mapper disk of m's Name, Target, Sectors and Table.
	Map(m Mapping) (device string, err error)
	Unmap(name string) error
	Mappings() ([]Mapping, error)

	// MakeSwap writes the header of a swap area.
	MakeSwap(device string) error
	// SwapOn leaves a priority of -1 to the kernel.
	SwapOn(path string, priority int, discard bool) error
	SwapOff(path string) error
	// Swaps lists the swap areas in use.
	Swaps() ([]string, error)

	// CheckRoot says why init could not switch to dir and run program there.
	CheckRoot(dir, program string) error
}

// NotMounted is the error for a folder that has to be a mount point.
func NotMounted(dir string) error { return errors.New("nothing is mounted on " + dir) }

// MountPoint is a mounted filesystem.
type MountPoint struct {
	Source, Target, Type string
	// Disk is the kernel's name for its block device, or "".
	Disk string
	// ReadOnly is about the filesystem, not about this one mount of it.
	ReadOnly bool
}

// Disk is what a block device or an image file holds.
type Disk struct {
	volume.Info
	Size  int64
	Blank bool
	// ReadOnly is set for a block device that is write-protected.
	ReadOnly bool
	// File is set for an image, which needs a loop device.
	File bool
	// Presumed is set by the simulation for a disk that it knows nothing of. It
	// holds whatever the caller expects.
	Presumed bool
}

// Mapping is a device-mapper disk, described by its first target.
type Mapping struct {
	Name, Disk, Target string
	Sectors            int64
	Table, Status      string
}

// SELinuxFS is where the kernel's interface to SELinux is mounted.
const SELinuxFS = "/sys/fs/selinux"

// Labels is SELinux.
type Labels interface {
	// Label and SetLabel concern a file, and do not follow a final symlink.
	Label(path string) (string, error)
	SetLabel(path, label string) error
	// LabelNewFiles gives each file that [Files] makes from now on the label that
	// lookup returns, if any. Lookup is called from any goroutine.
	LabelNewFiles(lookup func(path string, fileType uint32) string)

	// These three are answered from the kernel's memory, and never block.

	// OwnLabel is the context of init.
	OwnLabel() (string, error)
	// PeerLabel is the context of a connection's peer.
	PeerLabel(conn FD) (string, error)
	// AskPolicy writes a question, if there is one, to a file of [SELinuxFS], and
	// reads the answer.
	AskPolicy(file, question string) (string, error)

	// ExecAs is [Processes.Exec] for a fresh start, in the context label if that is not "".
	ExecAs(label, path string, argv []string) error
}

// Resolve follows the links in name as a process whose root is root would, and
// returns the path as that process would see it. The file need not exist.
func Resolve(files LinkReader, root, name string) (string, error) {
	at := "/"
	rest := strings.Split(name, "/")
	for links := 0; len(rest) > 0; {
		next := path.Join(at, rest[0])
		rest = rest[1:]
		target, err := files.Readlink(path.Join(root, next))
		if err != nil {
			at = next
			continue
		}
		links++
		if links > 40 {
			return "", syscall.ELOOP
		}
		if path.IsAbs(target) {
			at = "/"
		}
		rest = append(strings.Split(target, "/"), rest...)
	}
	return at, nil
}
