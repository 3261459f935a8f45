//go:build !board

package cli

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/desktop/convert"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
)

func convertCommand(flags *pflag.FlagSet) runFunc {
	output := flags.StringP("output", "o", "", "write the script to a `file`, not to standard output")
	root := flags.String("root", "", "find the unit by its name in this `folder`, as systemd would")
	return func(c *call) error {
		file := c.arg(0)
		if config.IsLua(file) {
			return usagef("cannot convert %s: it is Lua already", file)
		}
		if *output != "" && sameFile(file, *output) {
			return usagef("cannot write the script over %s itself; give -o another file", file)
		}
		script, found, err := convertFile(file, *root)
		if err != nil {
			return err
		}
		for _, d := range found {
			c.errorf("%s\n", d)
		}
		if isUnit(file) && script == "" {
			return exitCode(exitFailure)
		}
		if *output == "" {
			c.printf("%s", script)
		} else if err := writeFile(*output, []byte(script)); err != nil {
			return err
		}
		if slices.ContainsFunc(found, isError) {
			return exitCode(exitFailure)
		}
		return nil
	}
}

func convertFile(file, root string) (script string, found []source.Diagnostic, err error) {
	if isUnit(file) {
		return convertUnit(file, root)
	}
	if root != "" {
		return "", nil, usagef("--root is only for a systemd unit, such as ssh.service")
	}
	data, err := dryrun.ReadFile(file)
	if err != nil {
		return "", nil, usageError{err}
	}
	translate := convert.ToLua
	if config.IsInittab(filepath.ToSlash(file)) {
		translate = convert.InittabToLua
	}
	script, found = translate(filepath.ToSlash(file), data)
	return script, found, nil
}

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
