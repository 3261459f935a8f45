//go:build linux

package main

import (
	"cmp"
	"encoding/json"
	"os"
	"strings"

	"golang.org/x/sys/unix"
)

// Dump FILE describes this process as a rig.Dump. The file appears whole; "-" is the standard output.
func (probe) Dump(args []string) error {
	env, status := map[string]string{}, map[string]string{}
	for _, pair := range os.Environ() {
		key, value, _ := strings.Cut(pair, "=")
		env[key] = value
	}
	fds, err := inheritedFDs()
	if err != nil {
		return err
	}
	text, err := os.ReadFile("/proc/self/status")
	if err != nil {
		return err
	}
	for line := range strings.Lines(string(text)) {
		key, value, _ := strings.Cut(line, ":")
		status[key] = strings.Join(strings.Fields(value), " ")
	}
	session, _ := unix.Getsid(0)
	dir, _ := os.Getwd()
	// Importing testrig for the type would link package testing into the probe.
	data, err := json.Marshal(map[string]any{
		"Pid": os.Getpid(), "Parent": os.Getppid(), "Group": unix.Getpgrp(), "Session": session,
		"Args": os.Args, "Dir": dir, "Env": env, "FDs": fds, "Status": status,
	})
	if args[0] == "-" {
		_, writeErr := os.Stdout.Write(append(data, '\n'))
		return cmp.Or(err, writeErr)
	}
	return cmp.Or(err, os.WriteFile(args[0]+".new", data, 0o644), os.Rename(args[0]+".new", args[0]))
}

// inheritedFDs leaves out the Go runtime's own descriptors, which are all close-on-exec.
func inheritedFDs() (map[int]string, error) {
	entries, err := os.ReadDir("/proc/self/fd")
	fds := map[int]string{}
	for _, e := range entries {
		fd := number(e.Name())
		if flags, err := unix.FcntlInt(uintptr(fd), unix.F_GETFD, 0); err == nil && flags&unix.FD_CLOEXEC == 0 {
			fds[fd], _ = os.Readlink("/proc/self/fd/" + e.Name())
		}
	}
	return fds, err
}
