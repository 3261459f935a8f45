package cli

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/init/client"
)

// session is a call of a command that talks to the running init.
type session struct {
	*call
	ctx  context.Context
	init *client.Client
	json bool
}

func (c *call) connect(asJSON bool, run func(*session) error) error {
	init, err := client.Open()
	if err != nil {
		return err
	}
	return run(&session{call: c, ctx: context.Background(), init: init, json: asJSON})
}

// withInit is the setup of a command that talks to init and prints nothing.
func withInit(run func(*session) error) setupFunc {
	return withoutFlags(func(c *call) error { return c.connect(false, run) })
}

// withInitAndJSON is the setup of a command that talks to init and has --json.
func withInitAndJSON(run func(*session) error) setupFunc {
	return func(flags *pflag.FlagSet) runFunc {
		asJSON := jsonFlag(flags)
		return func(c *call) error { return c.connect(*asJSON, run) }
	}
}
