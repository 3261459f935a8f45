package cli

import (
	"cmp"
	"runtime"
	"runtime/debug"
	"strings"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/engine"
)

// version is set by the linker in a release.
var version string

// build is what `version` reports.
type build struct {
	Version  string `json:"version"`
	Commit   string `json:"commit,omitempty"`
	Go       string `json:"go"`
	Platform string `json:"platform"`
	// State is the version of the state that a re-exec hands over.
	State int `json:"state_version"`
}

func versionCommand(flags *pflag.FlagSet) runFunc {
	asJSON := jsonFlag(flags)
	return func(c *call) error {
		b := build{
			Version:  version,
			Go:       runtime.Version(),
			Platform: runtime.GOOS + "/" + runtime.GOARCH,
			State:    engine.StateVersion,
		}
		if info, ok := debug.ReadBuildInfo(); ok {
			b.Version = cmp.Or(b.Version, strings.Trim(info.Main.Version, "()"))
			for _, s := range info.Settings {
				if s.Key == "vcs.revision" {
					b.Commit = s.Value
				}
			}
		}
		b.Version = cmp.Or(b.Version, "devel")
		if *asJSON {
			return c.printJSON(b)
		}
		shortCommit := b.Commit[:min(len(b.Commit), 12)]
		details := strings.TrimSpace(b.Go + " " + b.Platform + " " + shortCommit)
		c.printf("moonrise %s (%s)\n", b.Version, details)
		return nil
	}
}
