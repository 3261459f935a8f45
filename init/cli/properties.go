package cli

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/client"
)

func propertyCommands() []command {
	return []command{
		{
			name:     "getprop",
			args:     "[NAME] [DEFAULT]",
			summary:  "Print a property, or all of them",
			link:     true,
			verbatim: true,
			examples: []string{"getprop", "getprop ro.hardware", "getprop persist.mode normal"},
			setup:    withInitAndJSON(getprop),
		},
		{
			name:     "setprop",
			args:     "NAME VALUE",
			summary:  "Set a property",
			link:     true,
			verbatim: true,
			examples: []string{"setprop persist.mode factory", "setprop ctl.start 'dhcp:-i eth0'"},
			setup:    withInit(setprop),
		},
		{
			name:     "watchprops",
			summary:  "Print properties as they change",
			link:     true,
			examples: []string{"watchprops"},
			setup:    withInitAndJSON(watchprops),
		},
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
		out = append(out, propertyLine(name, all[name])...)
	}
	_, err := s.stdout.Write(out)
	return err
}

// propertyLine is a property's line in a listing. It escapes newlines and terminal controls.
func propertyLine(name, value string) string {
	return fmt.Sprintf("[%s]: [%s]\n", source.Printable(name), source.Printable(value))
}

func setprop(s *session) error {
	name, value := s.arg(0), s.arg(1)
	err := s.init.Set(s.ctx, name, value)
	// The socket gives only a code. Checking the name and value here gives the reason.
	refusal, ok := errors.AsType[*client.Error](err)
	if ok && (refusal.Code == propwire.BadName || refusal.Code == propwire.BadValue) {
		if why := errors.Join(propwire.CheckName(name), propwire.CheckValue(name, value)); why != nil {
			return why
		}
	}
	return err
}

func watchprops(s *session) error {
	for name, value := range s.init.Watch(s.ctx, "") {
		if !s.json {
			s.printf("%s", propertyLine(name, value))
		} else if err := s.printJSON(map[string]string{name: value}); err != nil {
			return err
		}
		if s.writeErr != nil {
			break // the caller reports it
		}
	}
	return nil
}
