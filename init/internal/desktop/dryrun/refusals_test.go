package dryrun

import (
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

func TestAServiceThatTheRootRefusesDoesNotRun(t *testing.T) {
	elf := "\x7fELF" + strings.Repeat("\x00", 60)
	for _, c := range []struct{ commands, service, why string }{
		{"", "/bin/sh", ""},
		{"", "/bin/script", ""},
		{"", "/bin/empty", ""},
		{"", "/vendor/bin/elsewhere", ""},
		{"", "/opt/absent", ""}, // the script beside it does not show that the root is whole
		{"", "/sbin/watchdogd 1 1", ""},
		{"", "/system/xbin/absent", "cannot find the program"},
		{"mount ext4 /dev/vda /system/xbin", "/system/xbin/absent", ""},
		{"", "/bin/sh\n user virtmanager", ""},
		{"", "/bin/absent", "cannot find the program"},
		{"exec -- /bin/sh -c \"cp x /bin/absent\"", "/bin/absent", ""},
		{"exec -- /bin/sh --install", "/bin/absent", ""},
		{"symlink sh /bin/absent", "/bin/absent", ""},
		{"symlink gone /bin/link", "/bin/link", "cannot find the program"},
		{"symlink link /bin/link", "/bin/link", "cannot look for"},
		{"", "/bin", "not a regular file"},
		{"", "/bin/plain", "not executable"},
		{"chmod 0755 /bin/plain", "/bin/plain", ""},
		{"chmod 0644 /bin/script", "/bin/script", "not executable"},
		{"", "/bin/text", "#! line"},
		{"", "/bin/dos", "Unix line endings"},
		{"", "/bin/python", `interpreter "/bin/python3" does not exist`},
		{"mount ext4 /dev/vda /bin noexec", "/bin/sh", "noexec"},
		{"mount ext4 /dev/vda /bin noexec\n mount none none /bin remount", "/bin/sh", ""},
		{"chmod 0700 /bin/sh", "/bin/sh\n user system", "closed to this user"},
		{"chmod 0750 /bin/sh\n chown root system /bin/sh", "/bin/sh\n user radio\n group system", ""},
		{"mkdir /home 0700", "/bin/sh\n user system\n directory /home", "cannot change to the directory"},
		{"", "/bin/sh\n user nobody2", "unknown user"},
		{"", "/bin/sh\n rlimit nofile unlimited unlimited", "fs.nr_open"},
		{"write /proc/sys/fs/nr_open 4000000", "/bin/sh\n rlimit nofile 4000000 4000000", ""},
		{"", "/bin/sh\n cgroup memory.max 64M\n cgroup cpu.max 50000 100000\n priority 5", ""},
		{"", "/bin/sh\n cgroup memory.max 64MB", "memory.max"},
		{"", "/bin/sh\n cgroup pids.most 5", "pids.most"},
		{"", "/bin/sh\n enter_namespace net /bin/text", "not a namespace"},
		{"", "/bin/sh\n console pts", "is a directory"},
		{"", "/bin/sh\n file /absent r\n writepid /absent/tasks\n socket s stream 0600 nobody2", ""},
	} {
		root := fstest.MapFS{
			"init.rc":       {Data: []byte("on boot\n " + c.commands + "\n start s\nservice s " + c.service + "\n")},
			"bin/sh":        {Data: []byte(elf), Mode: 0o755},
			"sbin/tool":     {Data: []byte(elf), Mode: 0o755},
			"system/bin/sh": {Data: []byte(elf), Mode: 0o755},
			"bin/plain":     {Data: []byte(elf), Mode: 0o644},
			"bin/empty":     {Mode: 0o644},
			"bin/script":    {Data: []byte("#!/bin/sh\n"), Mode: 0o755},
			"bin/dos":       {Data: []byte("#!/bin/sh\r\n"), Mode: 0o755},
			"bin/python":    {Data: []byte("#!/bin/python3\n"), Mode: 0o755},
			"bin/text":      {Data: []byte("echo\n"), Mode: 0o755},
			"opt/script":    {Data: []byte("#!/usr/bin/perl\n"), Mode: 0o755},
		}
		r := Run(Options{Root: root})
		ran := false
		var messages []string
		for _, line := range r.Lines() {
			ran = ran || line.State == "running"
			if line.Severity == "error" {
				messages = append(messages, *line.Message)
			}
		}
		r.Close()
		if ran != (c.why == "") || !strings.Contains(strings.Join(messages, "\n"), c.why) {
			t.Errorf("after %q, service %q ran: %v, with the errors %q; want %q", c.commands, c.service, ran, messages, c.why)
		}
	}
}

func TestARootOfScriptsAloneRefusesNoProgram(t *testing.T) {
	for _, program := range []string{"/bin/script", "/bin/plain", "/bin/placeholder", "/bin/absent"} {
		r := Run(Options{Root: fstest.MapFS{
			"init.rc":         {Data: []byte("on boot\n start s\nservice s " + program + "\n")},
			"bin/script":      {Data: []byte("#!/bin/sh\n"), Mode: 0o755},
			"bin/plain":       {Data: []byte("#!/bin/sh\n"), Mode: 0o644},
			"bin/placeholder": {Data: []byte("stub\n"), Mode: 0o755},
		}})
		ran := false
		for _, line := range r.Lines() {
			ran = ran || line.State == "running"
		}
		r.Close()
		if !ran {
			t.Errorf("%s did not run", program)
		}
	}
}

func TestAnOverlayWithOneProgramLacksNoOther(t *testing.T) {
	r := Run(Options{Root: fstest.MapFS{
		"init.rc":     {Data: []byte("on boot\n start s\nservice s /usr/bin/from-the-base-system\n")},
		"usr/bin/app": {Data: []byte("\x7fELF" + strings.Repeat("\x00", 60)), Mode: 0o755},
	}})
	defer r.Close()
	if !slices.ContainsFunc(r.Lines(), func(line Line) bool { return line.State == "running" }) {
		t.Errorf("the service did not run: %+v", r.Lines())
	}
}
