package linux

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// withControl opens the control device of a driver.
func (s *System) withControl(name, module string, use func(control diskFD) error) error {
	node, err := s.nodeOf("/sys/class/misc/"+name, system.TypeChar)
	if system.Missing(err) {
		return errors.New("the kernel has no " + name + "; load the module " + module)
	} else if err != nil {
		return err
	}
	return withDisk(node, unix.O_RDWR, use)
}

// AttachLoop implements [system.Disks].
func (s *System) AttachLoop(file string, offset, size int64, readOnly bool) (device string, release func(), err error) {
	mode := unix.O_RDWR
	if readOnly {
		mode = unix.O_RDONLY
	}
	backing, err := openNow(file, mode)
	if errors.Is(err, unix.EROFS) || errors.Is(err, unix.EACCES) || errors.Is(err, unix.EPERM) {
		mode = unix.O_RDONLY
		backing, err = openNow(file, mode)
	}
	if err != nil {
		return "", nil, err
	}
	defer closeFD(backing)
	if writeProtected(backing) {
		mode = unix.O_RDONLY // a loop device that is set up through such a descriptor is write-protected
	}
	info := unix.LoopInfo64{Offset: uint64(offset), Sizelimit: uint64(size), Flags: unix.LO_FLAGS_AUTOCLEAR}
	copy(info.File_name[:len(info.File_name)-1], file)
	attach := func(control diskFD) error {
		free, err := unix.IoctlRetInt(int(control), unix.LOOP_CTL_GET_FREE)
		if err == nil {
			device, err = s.nodeOf(sysBlock+"loop"+strconv.Itoa(free), system.TypeBlock)
		}
		if err != nil {
			return err
		}
		fd, err := open(device, mode, 0)
		if err != nil {
			return err
		}
		err = unix.IoctlSetInt(fd, unix.LOOP_SET_FD, backing)
		if err == nil {
			err = unix.IoctlLoopSetStatus64(fd, &info)
			if err == nil {
				release = func() { closeFD(fd) }
				return nil
			}
			_ = unix.IoctlSetInt(fd, unix.LOOP_CLR_FD, 0) // the first error is the one to tell
		}
		closeFD(fd)
		return err
	}
	// Another process may take the free device first.
	for range 16 {
		err = s.withControl("loop-control", "loop", attach)
		if !errors.Is(err, unix.EBUSY) && !errors.Is(err, unix.EAGAIN) {
			break
		}
	}
	return device, release, err
}

// DetachLoops implements [system.Disks].
func (s *System) DetachLoops() error {
	detach := func(d diskFD) error { return unix.IoctlSetInt(int(d), unix.LOOP_CLR_FD, 0) }
	disks, err := s.ReadDir(sysBlock)
	for _, d := range disks {
		if _, unbound := s.Stat(sysBlock + d.Name + "/loop"); unbound == nil {
			node, _ := s.nodeOf(sysBlock+d.Name, system.TypeBlock)
			err = cmp.Or(err, withDisk(node, unix.O_RDONLY, detach))
		}
	}
	return err
}

// mapperMessage is a request to the device mapper, and then its answer.
type mapperMessage struct {
	unix.DmIoctl
	target unix.DmTargetSpec
	text   [16 << 10]byte
}

func newMapperMessage(name string, flags uint32) *mapperMessage {
	m := &mapperMessage{}
	m.Version[0], m.Flags = 4, flags
	m.Data_size, m.Data_start = uint32(unsafe.Sizeof(*m)), unix.SizeofDmIoctl
	copy(m.Name[:len(m.Name)-1], name)
	return m
}

func (s *System) mapperIoctl(request uintptr, m *mapperMessage) error {
	return s.withControl("device-mapper", "dm_mod", func(control diskFD) error {
		return ioctlAt(int(control), request, unsafe.Pointer(m))
	})
}

// Map implements [system.Disks].
func (s *System) Map(mapping system.Mapping) (device string, err error) {
	created := newMapperMessage(mapping.Name, 0)
	if err := s.mapperIoctl(unix.DM_DEV_CREATE, created); err != nil {
		return "", err
	}
	table := newMapperMessage(mapping.Name, unix.DM_READONLY_FLAG)
	table.Target_count, table.target.Length = 1, uint64(mapping.Sectors)
	copy(table.target.Target_type[:], mapping.Target)
	copy(table.text[:len(table.text)-1], mapping.Table)
	err = s.mapperIoctl(unix.DM_TABLE_LOAD, table)
	if err == nil {
		err = s.mapperIoctl(unix.DM_DEV_SUSPEND, newMapperMessage(mapping.Name, 0)) // without its flag, this resumes
	}
	if err == nil {
		device, err = s.nodeOf(sysBlock+"dm-"+strconv.Itoa(int(unix.Minor(created.Dev))), system.TypeBlock)
	}
	if err != nil {
		_ = s.Unmap(mapping.Name) // the first error is the one to tell
	}
	return device, err
}

// Unmap implements [system.Disks].
func (s *System) Unmap(name string) error {
	return s.mapperIoctl(unix.DM_DEV_REMOVE, newMapperMessage(name, 0))
}

// Mappings implements [system.Disks].
func (s *System) Mappings() (mappings []system.Mapping, err error) {
	disks, err := s.ReadDir(sysBlock)
	for _, d := range disks {
		if !strings.HasPrefix(d.Name, "dm-") {
			continue
		}
		m := system.Mapping{Name: system.ReadText(s, sysBlock+d.Name+"/dm/name"), Disk: d.Name}
		status := newMapperMessage(m.Name, unix.DM_NOFLUSH_FLAG)
		if s.mapperIoctl(unix.DM_TABLE_STATUS, status) != nil {
			continue // it has just been removed
		}
		m.Target, m.Sectors = unix.ByteSliceToString(status.target.Target_type[:]), int64(status.target.Length)
		m.Status = unix.ByteSliceToString(status.text[:])
		// The tables of other targets may hold keys, which init has no use for.
		table := newMapperMessage(m.Name, unix.DM_STATUS_TABLE_FLAG)
		if m.Target == "verity" && s.mapperIoctl(unix.DM_TABLE_STATUS, table) == nil {
			m.Table = unix.ByteSliceToString(table.text[:])
		}
		mappings = append(mappings, m)
	}
	return mappings, err
}
