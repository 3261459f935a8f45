package builtin

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

func programCommands() []Command {
	return []Command{
		command("exec", "WORD...",
			"Runs a program and waits for it: `exec [CONTEXT [USER [GROUP...]]] -- PROGRAM ARG...`, "+
				"or just the program. A CONTEXT of `-` means none.",
			exec).checked(parses(ParseExec)).public(publicExec),
		command("exec_background", "WORD...", "The same as `exec`, without waiting.",
			execBackground).checked(parses(ParseExec)).public(publicExec),
		command("exec_start", keyword.Service, "Starts a service as a oneshot and waits for it.", execStart),
		command("export", "NAME VALUE", "Sets an environment variable for all programs started from now on.",
			export).public(publicName),
		command("load_exports", "FILE", "Runs the `export NAME VALUE` lines of a file.", loadExports),
		offLoop("setrlimit", "RESOURCE SOFT HARD",
			"Sets a resource limit, by name (`nofile`) or number, for all programs started from now on.",
			setrlimit).checked(parses(keyword.ParseLimit)),
		command("installkey", "PATH", "With file-based encryption, runs `vdc` to install the device key.", installKey),
		command("init_user0", "",
			"With file-based encryption or `moonrise:android`, runs `vdc` to prepare the first user's storage.",
			initUser0),
	}
}

func exec(c *Call) error {
	job, _ := ParseExec(c.Args)
	return c.Services.Exec(c.Task, job)
}

func execBackground(c *Call) error {
	job, _ := ParseExec(c.Args)
	return c.Services.Background(c.Pos, job)
}

func execStart(c *Call) error {
	s, err := c.Services.Find(c.Args[0])
	if err != nil {
		return err
	}
	return s.RunOnce(c.Task)
}

func export(c *Call) error { return c.Services.Export(c.Args[0], c.Args[1]) }

func setrlimit(sys system.System, args []string) error {
	limit, _ := keyword.ParseLimit(args)
	return sys.SetLimit(limit)
}

// fileEncrypted reports whether the device uses Android's file-based encryption.
func fileEncrypted(c *Call) bool { return c.Props.Get("ro.crypto.type") == "file" }

func installKey(c *Call) error {
	if !fileEncrypted(c) {
		return nil
	}
	err := c.Task.Do(func() error { return system.MkdirAll(c.Sys, c.Args[0]+"/unencrypted", 0o700) })
	if err != nil {
		return err
	}
	return vdc(c, "enablefilecrypto")
}

func initUser0(c *Call) error {
	if !fileEncrypted(c) && !c.asOnAndroid() {
		return nil
	}
	return vdc(c, "init_user0")
}

// ParseExec reads the words that follow exec.
func ParseExec(args []string) (job service.Job, err error) {
	dashes := slices.Index(args, "--")
	// A program's own -- is not the separator: no context starts with a slash.
	if dashes < 0 || strings.HasPrefix(args[0], "/") {
		return service.Job{Argv: args}, nil
	}
	job.Argv = args[dashes+1:]
	if len(job.Argv) == 0 {
		return job, errors.New("no program follows the --")
	}
	if dashes > 0 && args[0] != "-" {
		job.Label = args[0]
	}
	if dashes > 1 {
		job.User = args[1]
		job.Groups = args[2:dashes]
		if job.User == "" {
			return job, errors.New("the user is empty")
		}
	}
	return job, nil
}

func vdc(c *Call, verb string) error {
	argv := []string{"/system/bin/vdc", "--wait", "cryptfs", verb}
	return c.Services.Exec(c.Task, service.Job{Argv: argv, Timeout: 5 * time.Minute})
}

func loadExports(c *Call) error {
	file := c.Args[0]
	data, err := loop.Get(c.Task, func() ([]byte, error) { return c.Sys.ReadFile(file, source.MaxFileSize) })
	if err != nil {
		return err
	}
	text, found := source.Decode(file, data)
	for _, d := range found {
		c.Report.Diagnose(d)
	}
	bad, number := 0, 0
	for line := range strings.Lines(text) {
		number++
		words := strings.Fields(line)
		if len(words) == 0 || words[0][0] == '#' {
			continue
		}
		err := errors.New("cannot read this line; write it as `export NAME VALUE`")
		if len(words) == 3 && words[0] == "export" {
			err = c.Services.Export(words[1], words[2])
		}
		if err != nil {
			bad++
			if bad <= 10 {
				c.Report.Errorf(source.Pos{File: file, Line: number}, "%v", err)
			}
		}
	}
	if bad > 0 {
		return fmt.Errorf("%d of its lines are wrong", bad)
	}
	return nil
}
