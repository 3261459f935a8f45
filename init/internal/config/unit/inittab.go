package unit

import (
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/inittab"
)

func inittabOptions() Table {
	asLine := plain("inittab", "busybox|sysvinit [TERMINAL]",
		"Runs it as that init runs [a line of its inittab](inittab.md#how-a-line-runs), "+
			"on the console or on `/dev/TERMINAL`. The service's other options change what it sets.",
		applyInittab)
	asLine.Preset = true
	return Table{
		asLine,
		onOff("ask_first",
			"Waits for Enter on its terminal before its program runs.",
			func(s *Setup) *bool { return &s.AskFirst }),
	}
}

func applyInittab(s *Spec, args []string) {
	s.RestartPeriod = time.Second
	s.lifecycle().KillMode = KillMain
	setup := s.setup()
	setup.Inittab = inittab.Form(args[0])
	setup.Umask = new(uint32(0o022))
	setup.SearchPath = true
	setup.UserEnv = false
	setup.ExpandEnv = false
	setup.ResetTerminal = false
	if len(args) > 1 {
		s.streams().Terminal = "/dev/" + strings.TrimPrefix(args[1], "/dev/")
	}
}
