package selinux

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/cmdline"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxPolicy is the most that the kernel takes.
const maxPolicy = 64 << 20

// config is /etc/selinux/config.
type config struct{ mode, dir string }

func readConfig(files System) (c config) {
	const file = "/etc/selinux/config"
	data, _ := files.ReadFile(file, source.MaxFileSize)
	text, _ := source.Decode(file, data)
	for line := range strings.Lines(text) {
		line, _, _ = strings.Cut(line, "#")
		key, value, _ := strings.Cut(line, "=")
		value = strings.Trim(strings.TrimSpace(value), `"'`)
		switch strings.TrimSpace(key) {
		case "SELINUX":
			c.mode = strings.ToLower(value)
		case "SELINUXTYPE":
			c.dir = "/etc/selinux/" + value
		}
	}
	return c
}

// Plan is what the root and the kernel's command line ask for.
type Plan struct {
	// File is the policy to load, or "" for none.
	File      string
	Enforcing bool
}

// Find makes the plan. It may block.
func Find(sys System) Plan {
	c := readConfig(sys)
	var plan Plan
	androidPolicies := []string{
		"/sepolicy",
		"/odm/etc/selinux/precompiled_sepolicy",
		"/vendor/etc/selinux/precompiled_sepolicy",
	}
	for _, file := range androidPolicies {
		if info, err := sys.Stat(file); err == nil && info.Is(system.TypeRegular) {
			plan.File = file
			break
		}
	}
	if plan.File == "" && c.dir != "" {
		plan.File = newestPolicy(sys, c.dir+"/policy")
	}
	if plan.File == "" {
		return plan
	}
	options := cmdline.ParseBootconfig(system.ReadText(sys, "/proc/bootconfig"))
	options = append(options, cmdline.Parse(system.ReadText(sys, "/proc/cmdline"))...)
	for _, o := range options {
		switch word := o.Key + "=" + o.Value; {
		case o.Key == "androidboot.selinux":
			c.mode = o.Value
		case word == "enforcing=0":
			c.mode = "permissive"
		case word == "enforcing=1":
			c.mode = "enforcing"
		case word == "selinux=0":
			return Plan{}
		}
	}
	if c.mode == "disabled" {
		return Plan{}
	}
	plan.Enforcing = c.mode != "permissive"
	return plan
}

// newestPolicy picks the highest policy.N. If there is none it still returns a path,
// so that loading fails: the configuration asks for a policy that is missing.
func newestPolicy(files System, dir string) string {
	entries, _ := files.ReadDir(dir)
	best, name := 0, "policy.N"
	for _, e := range entries {
		if version, err := strconv.Atoi(strings.TrimPrefix(e.Name, "policy.")); err == nil && version > best {
			best, name = version, e.Name
		}
	}
	return dir + "/" + name
}

// ErrNoKernelSupport means that there is nothing to load a policy into.
var ErrNoKernelSupport = errors.New("the kernel runs without SELinux")

// Load gives the kernel a policy. It may block.
func Load(sys System, file string) error {
	if _, err := sys.AskPolicy("enforce", ""); system.Missing(err) {
		err = sys.Mount("selinuxfs", system.SELinuxFS, "selinuxfs", system.MountNoSuid, "")
		if system.Missing(err) || errors.Is(err, syscall.ENODEV) {
			return ErrNoKernelSupport
		} else if err != nil {
			return fmt.Errorf("cannot mount %s: %w", system.SELinuxFS, err)
		}
	}
	policy, err := sys.ReadFile(file, maxPolicy)
	if err == nil && len(policy) == 0 {
		err = errors.New("it is empty")
	}
	if err == nil {
		err = sys.WriteFile(system.SELinuxFS+"/load", policy)
	}
	if err != nil {
		return fmt.Errorf("cannot load the SELinux policy %s: %w", file, err)
	}
	return nil
}

// LabelProgram gives init's own file the label that leads into init's domain,
// since an initramfs carries no labels. It may block.
func LabelProgram(sys System, program string) error {
	p := &Policy{sys: sys}
	r := &rules{}
	r.read(sys) // the second stage reads them again, and reports their mistakes
	p.rules.Store(r)
	return p.restoreOne(program, nil)
}

func unknownContext(sys System, context string) bool {
	_, err := sys.AskPolicy("context", context)
	return errors.Is(err, syscall.EINVAL)
}
