// Package daemon finds out whether a well-known program runs, so that init can
// leave a job to it. It only reads.
package daemon

import (
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxName is how much of a program's name the kernel keeps.
const maxName = 15

// Files is the part of the system interface that reads /proc.
type Files interface {
	system.FileReader
	ReadDir(path string) ([]system.DirEntry, error)
}

// Programs are the file names of the programs that do one job.
type Programs []string

// InServices reports whether a service runs one of the programs. It belongs to the loop.
func (p Programs) InServices(services *service.Supervisor) bool {
	return slices.ContainsFunc(services.All(), func(s *service.Service) bool {
		return s.PID() != 0 && slices.Contains(p, ProgramOf(s.Run.Argv))
	})
}

// ProgramOf returns the name of the program, or of BusyBox's applet, that a command line runs.
func ProgramOf(argv []string) string {
	if len(argv) == 0 {
		return ""
	}
	if path.Base(argv[0]) == "busybox" && len(argv) > 1 {
		return argv[1]
	}
	return path.Base(argv[0])
}

// InProcesses reports whether one of the programs runs, whatever started it. It may block.
func (p Programs) InProcesses(files Files) bool {
	entries, _ := files.ReadDir("/proc") // without /proc, only services are found
	for _, e := range entries {
		if e.Name[0] < '0' || e.Name[0] > '9' {
			continue
		}
		dir := "/proc/" + e.Name
		name := system.ReadText(files, dir+"/comm")
		isNamed := func(program string) bool { return program[:min(len(program), maxName)] == name }
		if slices.ContainsFunc(p, isNamed) && servesMachine(system.ReadText(files, dir+"/status")) {
			return true
		}
	}
	return false
}

// servesMachine reports whether a process is alive, root's, and not in a container.
// Any user can give a process any name.
func servesMachine(status string) bool {
	root := false
	for line := range strings.Lines(status) {
		words := strings.Fields(line)
		switch {
		case len(words) < 2:
		case words[0] == "State:" && words[1] == "Z", words[0] == "NSpid:" && len(words) > 2:
			return false
		case words[0] == "Uid:":
			root = words[1] == "0"
		}
	}
	return root
}
