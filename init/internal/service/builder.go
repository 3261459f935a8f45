package service

import (
	"strconv"

	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// processBuilder puts a system.Process together, for a service or for a job.
type processBuilder struct {
	system.Process
	sup *Supervisor
	// service and run are nil for a job.
	service *Service
	run     *run
	// lent are the descriptors that init holds only until the child is spawned.
	lent []system.FD
	// reservedFD is a descriptor number of the child that pass must skip, or 0.
	reservedFD int
}

// pass gives the child a file as its next free descriptor, and returns that number.
func (b *processBuilder) pass(f system.File) string {
	fd := b.nextFree()
	b.put(fd, f)
	return strconv.Itoa(fd)
}

func (b *processBuilder) nextFree() int {
	fd := 3
	for !b.isFree(fd) {
		fd++
	}
	return fd
}

func (b *processBuilder) isFree(fd int) bool {
	used := fd < len(b.Files) && b.Files[fd] != (system.File{})
	return !used && fd != b.reservedFD
}

func (b *processBuilder) put(childFD int, f system.File) {
	for len(b.Files) <= childFD {
		b.Files = append(b.Files, system.File{})
	}
	b.Files[childFD] = f
}

// lend returns fd as a file for the child, to be closed in init once it is spawned.
func (b *processBuilder) lend(fd system.FD) system.File {
	b.lent = append(b.lent, fd)
	return system.File{FD: fd}
}

func (b *processBuilder) setenv(name, value string) { b.Env = unit.Override(b.Env, name+"="+value) }

// passWorkspace gives the child the property area as Android before 4.4 expects it.
func (b *processBuilder) passWorkspace() {
	area, size := b.sup.Props.Workspace()
	if area == system.NoFD || !setting.Workspace.Get(b.sup.Props) {
		return
	}
	fd := b.pass(system.File{FD: area})
	b.setenv("ANDROID_PROPERTY_WORKSPACE", fd+","+strconv.Itoa(size))
}

func (b *processBuilder) close() {
	for _, fd := range b.lent {
		b.sup.Sys.Close(fd)
	}
}
