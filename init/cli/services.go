package cli

import "github.com/spf13/pflag"

// serviceCommands are the commands on one service, beyond starting and stopping it.
func serviceCommands() []command {
	return []command{
		{
			name:     "signal",
			args:     "NAME SIGNAL",
			summary:  "Send a signal to a service's main process",
			examples: []string{"signal web USR1"},
			setup:    withInit(func(s *session) error { return s.init.Signal(s.ctx, s.arg(0), s.arg(1)) }),
		},
		{
			name:     "enable",
			args:     "NAME",
			summary:  "Let a service start with its class, in every boot",
			examples: []string{"enable sshd", "enable --now sshd"},
			setup:    withNow("also start it", (*session).enable),
		},
		{
			name:     "disable",
			args:     "NAME",
			summary:  "Keep the configuration from starting a service, in every boot",
			examples: []string{"disable sshd", "disable --now sshd"},
			setup:    withNow("also stop it", (*session).disable),
		},
	}
}

func withNow(usage string, change func(s *session, name string, now bool) error) setupFunc {
	return func(flags *pflag.FlagSet) runFunc {
		now := flags.Bool("now", false, usage)
		return withInit(func(s *session) error { return change(s, s.arg(0), *now) })(flags)
	}
}

func (s *session) enable(name string, now bool) error {
	if err := s.init.Enable(s.ctx, name); err != nil || !now {
		return err
	}
	return s.init.Start(s.ctx, name)
}

func (s *session) disable(name string, now bool) error {
	if err := s.init.Disable(s.ctx, name); err != nil || !now {
		return err
	}
	return s.init.Stop(s.ctx, name)
}

// reload goes by the number of words, so that an empty name does not reload everything.
func reload(s *session) error {
	if len(s.args) > 0 {
		return s.init.ReloadService(s.ctx, s.arg(0))
	}
	return s.printChanges(s.init.Reload(s.ctx))
}
