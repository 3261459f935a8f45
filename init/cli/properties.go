package cli

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/client"
)

func propertyCommands() []command {
	return []command{
		{
			name: "getprop", args: "[NAME] [DEFAULT]", summary: "Print a property, or all of them", link: true, verbatim: true,
			examples: []string{"getprop", "getprop ro.hardware", "getprop persist.mode normal"}, setup: reporting(getprop),
		},
		{
			name: "setprop", args: "NAME VALUE", summary: "Set a property", link: true, verbatim: true,
			examples: []string{"setprop persist.mode factory", "setprop ctl.start 'dhcp:-i eth0'"}, setup: acting(setprop),
		},
		{
			name: "watchprops", summary: "Print properties as they change", link: true,
			examples: []string{"watchprops"}, setup: reporting(watchprops),
		},
	}
}

// session is a command's call on the running init.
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
	return run(&session{c, context.Background(), init, asJSON})
}

// acting is the setup of a command that talks to init and prints nothing.
func acting(run func(*session) error) func(*pflag.FlagSet) func(*call) error {
	return plain(func(c *call) error { return c.connect(false, run) })
}

// reporting is the setup of a command that talks to init and has --json.
func reporting(run func(*session) error) func(*pflag.FlagSet) func(*call) error {
	return func(flags *pflag.FlagSet) func(*call) error {
		asJSON := jsonFlag(flags)
		return func(c *call) error { return c.connect(*asJSON, run) }
	}
}

func getprop(s *session) error {
	if len(s.args) > 0 {
		value := s.init.Get(s.arg(0))
		if value == "" {
			value = s.arg(1)
		}
		if s.json {
			return s.printJSON(map[string]string{s.arg(0): value})
		}
		s.printf("%s\n", value)
		return nil
	}
	all := s.init.All()
	if s.json {
		return s.printJSON(all)
	}
	var out []byte
	for _, name := range slices.Sorted(maps.Keys(all)) {
		out = append(out, listed(name, all[name])...)
	}
	_, err := s.stdout.Write(out)
	return err
}

// listed is a property's line in a listing. A value cannot end it, or steer the terminal.
func listed(name, value string) string {
	return fmt.Sprintf("[%s]: [%s]\n", source.Printable(name), source.Printable(value))
}

func setprop(s *session) error {
	name, value := s.arg(0), s.arg(1)
	err := s.init.Set(s.ctx, name, value)
	// The socket gives only a code, but these rules are known here too.
	if refusal, ok := errors.AsType[*client.Error](err); ok && (refusal.Code == propwire.BadName || refusal.Code == propwire.BadValue) {
		if why := errors.Join(propwire.CheckName(name), propwire.CheckValue(name, value)); why != nil {
			return why
		}
	}
	return err
}

func watchprops(s *session) error {
	for name, value := range s.init.Watch(s.ctx, "") {
		if !s.json {
			s.printf("%s", listed(name, value))
		} else if err := s.printJSON(map[string]string{name: value}); err != nil {
			return err
		}
	}
	return nil
}
