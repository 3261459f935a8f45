package builtin

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/machine/selinux"
)

func selinuxCommands() []Command {
	return []Command{
		withPolicy("restorecon", "PATH...",
			"Gives files the labels of file_contexts. "+
				"`--recursive`, `--cross-filesystems` and `--skip-ce` may come first.",
			func(c *Call) error { return restorecon(c, false) }).checked(parses(parseRestorecon)),
		withPolicy("restorecon_recursive", "PATH...", "The same as `restorecon --recursive`.",
			func(c *Call) error { return restorecon(c, true) }).checked(parses(parseRestorecon)),
		withPolicy("setcon", "CONTEXT",
			"Sets init's own context. It takes effect before the first action, so write it in `on early-init`.",
			setcon),
		withPolicy("setenforce", "0|1", "Makes the policy permissive or enforcing.", setenforce),
		withPolicy("setsebool", "NAME VALUE",
			"Sets a boolean of the policy: `1`, `true` or `on`; `0`, `false` or `off`.",
			setsebool).checked(parses(parseBoolean)),
	}
}

// setcon only checks. Init has taken the context before it ran any action.
func setcon(c *Call) error {
	own, err := c.Sys.OwnLabel()
	if err != nil || own == c.Args[0] {
		return err
	}
	return fmt.Errorf("init runs as %s, and can take another context only as it starts; "+
		"write the line in `on early-init` of an rc file, without ${}", own)
}

func setenforce(c *Call) error {
	return c.Task.Do(func() error { return selinux.SetEnforcing(c.Sys, c.Args[0] == "1") })
}

func setsebool(c *Call) error {
	on, _ := parseBoolean(c.Args)
	return c.Task.Do(func() error { return selinux.SetBoolean(c.Sys, c.Args[0], on) })
}

func parseBoolean(args []string) (bool, error) {
	value := strings.ToLower(args[len(args)-1])
	choice, err := keyword.Choose(value, "0", "1", "false", "true", "off", "on")
	return choice%2 == 1, err
}

// withPolicy is a command that has nothing to do where no policy is loaded.
func withPolicy(name, usage, doc string, run func(*Call) error) Command {
	return command(name, usage, doc, func(c *Call) error {
		if c.Policy == nil {
			return nil
		}
		return run(c)
	})
}

type restoreRequest struct {
	selinux.Scope
	paths []string
}

func parseRestorecon(args []string) (r restoreRequest, err error) {
	for _, word := range args {
		switch {
		case !strings.HasPrefix(word, "--"):
			r.paths = append(r.paths, word)
		case r.paths != nil:
			return r, fmt.Errorf("%s must come before the paths", word)
		default:
			// No digest of an earlier run is kept, so every run is a forced one.
			_, err := keyword.Choose(word, "--recursive", "--cross-filesystems", "--skip-ce", "--force", "--data-data")
			if err != nil {
				return r, err
			}
			r.Recursive = r.Recursive || word == "--recursive"
			r.CrossFilesystems = r.CrossFilesystems || word == "--cross-filesystems"
			r.SkipCE = r.SkipCE || word == "--skip-ce"
		}
	}
	if r.paths == nil {
		return r, errors.New("no path follows the options")
	}
	return r, nil
}

func restorecon(c *Call, recursive bool) error {
	r, _ := parseRestorecon(c.Args)
	r.Recursive = r.Recursive || recursive
	policy := c.Policy
	return c.Task.Do(func() (err error) {
		for _, path := range r.paths {
			err = cmp.Or(err, policy.Restore(path, r.Scope))
		}
		return err
	})
}
