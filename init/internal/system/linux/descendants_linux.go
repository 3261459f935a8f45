package linux

import (
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// ListProcesses implements [system.Descendants].
func (s *System) ListProcesses() (pids []int) {
	entries, _ := s.ReadDir("/proc") // without /proc, none can be seen
	for _, e := range entries {
		if pid, err := strconv.Atoi(e.Name); err == nil {
			pids = append(pids, pid)
		}
	}
	return pids
}

// Inspect implements [system.Descendants].
func (s *System) Inspect(pid int) (system.ProcessInfo, error) {
	// The places of the fields that follow the name; see proc(5).
	const state, parent, threads, startTime, exitSignal = 0, 1, 17, 19, 35
	dir := "/proc/" + strconv.Itoa(pid)
	data, err := s.ReadFile(dir+"/stat", 4096)
	if err != nil && !system.Missing(err) {
		return system.ProcessInfo{}, err
	}
	stat := string(data)
	nameStart := strings.IndexByte(stat, '(') + 1
	nameEnd := strings.LastIndexByte(stat, ')')
	fields := strings.Fields(stat[nameEnd+1:])
	// A thread has a folder too, but no exit signal.
	if nameEnd < nameStart || len(fields) <= exitSignal || fields[exitSignal] == "-1" {
		return system.ProcessInfo{}, unix.ESRCH
	}
	info := system.ProcessInfo{PID: pid, Name: stat[nameStart:nameEnd]}
	// A process whose first thread has ended shows as a zombie while the others run.
	info.Zombie = fields[state] == "X" || (fields[state] == "Z" && fields[threads] == "1")
	info.Parent, _ = strconv.Atoi(fields[parent])
	info.Born, _ = strconv.ParseUint(fields[startTime], 10, 64)
	_, limits, _ := strings.Cut(system.ReadText(s, dir+"/limits"), "Max file locks")
	if softAndHard := strings.Fields(limits); len(softAndHard) > 1 {
		info.Mark, _ = strconv.ParseUint(softAndHard[1], 10, 64) // "unlimited" is no mark
	}
	if info.Mark == 0 {
		return info, nil
	}
	info.UID, err = s.realUser(dir)
	return info, err
}

// realUser reads a process's status, since the owner of its folder is root once it has run a setuid program.
func (s *System) realUser(dir string) (uint32, error) {
	status, err := s.ReadFile(dir+"/status", maxStream)
	if err != nil && !system.Missing(err) {
		return 0, err
	}
	_, ids, _ := strings.Cut(string(status), "\nUid:\t")
	first, _, _ := strings.Cut(ids, "\t")
	uid, err := strconv.ParseUint(first, 10, 32)
	if err != nil {
		return 0, unix.ESRCH
	}
	return uint32(uid), nil
}

// AwaitExit implements [system.Descendants].
func (s *System) AwaitExit(pid int, ended func()) (cancel func(), err error) {
	fd, err := descriptor(unix.PidfdOpen(pid, 0))
	if err != nil {
		return nil, err
	}
	cancel = func() {
		s.Close(fd)
		fd = system.NoFD
	}
	err = s.Watch(fd, system.Readable, func() {
		cancel()
		ended()
	})
	if err != nil {
		cancel()
		return nil, err
	}
	return cancel, nil
}
