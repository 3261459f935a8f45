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
		command("exec", "WORD...", "Runs a program and waits for it: `exec [CONTEXT [USER [GROUP...]]] -- PROGRAM ARG...`, or just the program. `-` is no context.",
			func(c *Call) error {
				job, _ := ParseExec(c.Args)
				return c.Services.Exec(c.Task, job)
			}).checked(parses(ParseExec)),
		command("exec_background", "WORD...", "The same as `exec`, without waiting.", func(c *Call) error {
			job, _ := ParseExec(c.Args)
			return c.Services.Background(c.Pos, job)
		}).checked(parses(ParseExec)),
		command("exec_start", keyword.Service, "Starts a service as a oneshot and waits for it.", func(c *Call) error {
			s, err := c.Services.Find(c.Args[0])
			if err != nil {
				return err
			}
			return s.RunOnce(c.Task)
		}),
		command("export", "NAME VALUE", "Sets an environment variable for all programs started from now on.",
			func(c *Call) error { return c.Services.Export(c.Args[0], c.Args[1]) }),
		command("load_exports", "FILE", "Runs the `export NAME VALUE` lines of a file.", loadExports),
		aside("setrlimit", "RESOURCE SOFT HARD", "Sets a resource limit, by name (`nofile`) or number, for all programs started from now on.",
			func(sys system.System, args []string) error {
				limit, _ := keyword.ParseLimit(args)
				return sys.SetLimit(limit)
			}).checked(parses(keyword.ParseLimit)),
		command("installkey", "PATH", "Under file-based encryption, has `vdc` install the device key.", func(c *Call) error {
			if c.Props.Get("ro.crypto.type") != "file" {
				return nil
			}
			if err := c.Task.Do(func() error { return system.MkdirAll(c.Sys, c.Args[0]+"/unencrypted", 0o700) }); err != nil {
				return err
			}
			return vdc(c, "enablefilecrypto")
		}),
		command("init_user0", "", "Under file-based encryption, has `vdc` prepare the first user's storage.", func(c *Call) error {
			if c.Props.Get("ro.crypto.type") != "file" {
				return nil
			}
			return vdc(c, "init_user0")
		}),
	}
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
		job.User, job.Groups = args[1], args[2:dashes]
		if job.User == "" {
			return job, errors.New("the user is empty")
		}
	}
	return job, nil
}

func vdc(c *Call, verb string) error {
	return c.Services.Exec(c.Task, service.Job{Argv: []string{"/system/bin/vdc", "--wait", "cryptfs", verb}, Timeout: 5 * time.Minute})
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
		err := errors.New("this is not export NAME VALUE")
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
