package unit

import (
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/inittab"
)

func inittabOptions() Table {
	return Table{
		plain("inittab", "busybox|sysvinit [TERMINAL]",
			"Runs it as that init runs [a line of its inittab](inittab.md#how-a-line-runs), "+
				"on the console or on `/dev/TERMINAL`. Options below this one change what it sets.",
			applyInittab),
		onOff("ask_first",
			"Waits for Enter on its terminal before its program runs.",
			func(s *Setup) *bool { return &s.AskFirst }),
	}
}

func applyInittab(s *Spec, args []string) {
	setup := s.setup()
	if setup.Inittab == "" { // a second line does not undo the options between the two
		s.RestartPeriod = time.Second
		s.lifecycle().KillMode = KillMain
		setup.Umask = new(uint32(0o022))
		setup.SearchPath = true
		setup.UserEnv = false
		setup.ExpandEnv = false
		setup.ResetTerminal = false
	}
	setup.Inittab = inittab.Form(args[0])
	if len(args) > 1 {
		s.streams().Terminal = "/dev/" + strings.TrimPrefix(args[1], "/dev/")
	}
}
