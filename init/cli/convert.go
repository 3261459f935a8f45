package cli

import (
	"os"
	"path/filepath"
	"slices"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/desktop/convert"
	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
)

func convertCommand(flags *pflag.FlagSet) runFunc {
	output := flags.StringP("output", "o", "", "write the script to a `file`, not to standard output")
	return func(c *call) error {
		file := c.arg(0)
		if config.IsLua(file) {
			return usagef("cannot convert %s: it is Lua already", file)
		}
		data, err := dryrun.ReadFile(file)
		if err != nil {
			return usageError{err}
		}
		if *output != "" && sameFile(file, *output) {
			return usagef("cannot write the script over %s itself; give -o another file", file)
		}
		translate := convert.ToLua
		if config.IsInittab(filepath.ToSlash(file)) {
			translate = convert.InittabToLua
		}
		script, found := translate(filepath.ToSlash(file), data)
		for _, d := range found {
			c.errorf("%s\n", d)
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

func sameFile(a, b string) bool {
	infoA, errA := os.Stat(a)
	infoB, errB := os.Stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}
