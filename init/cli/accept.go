package cli

import (
	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/internal/ipc/inetd"
)

func acceptCommand() command {
	return command{
		name:     "accept",
		args:     "PROGRAM [ARG...]",
		summary:  "As a service with listen sockets, run a program for each connection",
		examples: []string{"accept --stdio -- /usr/sbin/sshd -i"},
		verbatim: true,
		setup: func(flags *pflag.FlagSet) runFunc {
			stdio := flags.Bool("stdio", false, "pass the connection as input and output, not as descriptor 3")
			limit := flags.Int("max", 64, "serve at most this `number` of connections at once, and close others")
			return func(c *call) error {
				if *limit < 1 {
					return usagef("--max must be 1 or more")
				}
				return inetd.Server{Argv: c.args, Stdio: *stdio, Max: *limit, Log: c.stderr}.Serve()
			}
		},
	}
}
