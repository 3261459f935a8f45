//go:build board

package cli

import "github.com/spf13/pflag"

const whyArgs = "NAME"

func whyExamples() []string { return []string{"why sensor", "why sys.boot_completed"} }

// whyCommand can only ask the running init, since this build has no dry run.
func whyCommand(flags *pflag.FlagSet) runFunc { return withInitAndJSON(liveWhy)(flags) }
