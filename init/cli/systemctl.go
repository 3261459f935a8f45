package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/client"
)

// The exit codes that systemctl and service take from the Linux Standard Base.
const (
	exitNotRunning    = 3 // of status and is-active
	exitStatusUnknown = 4 // of status
	exitNoPermission  = 4 // of the other verbs
	exitNotInstalled  = 5
)

// readyTimeout is how long a start waits for readiness. It is systemd's default.
const readyTimeout = 90 * time.Second

const mainVerbs = "start, stop, restart, reload, status, is-active, enable or disable"

func toolCommands() []command {
	return []command{
		{
			name:     "service",
			args:     "[NAME] [VERB]",
			summary:  "Act as service: " + mainVerbs,
			link:     true,
			examples: []string{"service web reload", "service --status-all"},
			setup:    serviceCommand,
		},
		{
			name:     "systemctl",
			args:     "[VERB] [NAME...]",
			summary:  "Act as systemctl: " + mainVerbs,
			link:     true,
			examples: []string{"systemctl restart web.service db", "systemctl enable --now sshd"},
			setup:    systemctlCommand,
		},
	}
}

// tool is one run of service or systemctl.
type tool struct {
	*session
	name string
	// unknownCode is the exit code for changing a service that does not exist.
	unknownCode int

	quiet, now, noBlock, valueOnly bool
	signal                         string
	properties                     []string
}

// verb is what a tool does to each service that it is given.
type verb struct {
	// run returns an exitCode for an answer, such as "not running", that is no failure.
	run func(t *tool, s client.Service) error
	// unknown, if set, answers for a service that does not exist.
	unknown func(t *tool, name string) error
	// oneIsEnough makes the exit code 0 if it is 0 for any of the services.
	oneIsEnough bool
}

// findVerb is the table of verbs. Those beyond mainVerbs are what Debian's logrotate files,
// invoke-rc.d and package scripts call.
func findVerb(name string) (verb, bool) {
	v, found := map[string]verb{
		"start":             {run: (*tool).start},
		"stop":              {run: (*tool).stop},
		"restart":           {run: (*tool).restart},
		"reload":            {run: (*tool).reload},
		"try-restart":       {run: ifRunning((*tool).restart, nil)},
		"force-reload":      {run: ifRunning((*tool).reload, nil)},
		"reload-or-restart": {run: ifRunning((*tool).reload, (*tool).restart)},
		"kill":              {run: (*tool).kill, unknown: unknownWith(exitFailure)},
		"enable":            {run: (*tool).enable, unknown: unknownWith(exitFailure)},
		"disable":           {run: (*tool).disable, unknown: unknownWith(exitFailure)},
		"status":            {run: (*tool).status, unknown: unknownWith(exitStatusUnknown)},
		"is-active":         {run: (*tool).isActive, unknown: (*tool).isInactive, oneIsEnough: true},
		"is-enabled":        {run: (*tool).isEnabled, unknown: unknownWith(exitFailure), oneIsEnough: true},
		"show":              {run: (*tool).show, unknown: (*tool).showUnknown},
	}[name]
	return v, found
}

func systemctlCommand(flags *pflag.FlagSet) runFunc {
	t := &tool{name: "systemctl", unknownCode: exitNotInstalled}
	flags.BoolVarP(&t.quiet, "quiet", "q", false, "answer is-active and is-enabled only by the exit code")
	flags.BoolVar(&t.now, "now", false, "with enable, also start; with disable, also stop")
	flags.BoolVar(&t.noBlock, "no-block", false, "do not wait until a started service is ready")
	flags.StringVarP(&t.signal, "signal", "s", "TERM", "the `signal` that kill sends to the main process")
	flags.StringSliceVarP(&t.properties, "property", "p", nil, "the `names` that show prints")
	flags.BoolVar(&t.valueOnly, "value", false, "with show, print values without their names")
	flags.String("job-mode", "", "accepted, and changes nothing")
	ignoreFlags(flags, "system", "no-pager", "no-ask-password", "no-reload", "no-legend", "no-wall", "full,l")
	return func(c *call) error {
		t.session = &session{call: c}
		switch word := c.arg(0); {
		case len(c.args) == 0 || (word == "status" && len(c.args) == 1):
			c.args = nil
			return c.connect(false, status)
		case word == "is-system-running":
			return c.connect(false, t.isSystemRunning)
		}
		v, found := findVerb(c.arg(0))
		if !found {
			return t.fail(exitFailure, unknownVerb(c.arg(0)))
		}
		if len(c.args) == 1 {
			return t.fail(exitFailure, fmt.Errorf("%s needs the name of a service", c.arg(0)))
		}
		return t.apply(v, c.args[1:])
	}
}

func serviceCommand(flags *pflag.FlagSet) runFunc {
	all := flags.Bool("status-all", false, "list all services")
	return func(c *call) error {
		if *all && len(c.args) == 0 {
			return c.connect(false, status)
		}
		if len(c.args) != 2 {
			return usagef("usage: service NAME VERB, where VERB is %s", mainVerbs)
		}
		v, found := findVerb(c.arg(1))
		if !found || c.arg(1) == "kill" {
			return usageError{unknownVerb(c.arg(1))}
		}
		t := &tool{session: &session{call: c}, name: "service", unknownCode: exitFailure}
		return t.apply(v, c.args[:1])
	}
}

func unknownVerb(word string) error {
	advice := "use " + mainVerbs
	switch word {
	case "daemon-reload":
		advice = "use 'moonrise reload', which also restarts the services that changed"
	case "daemon-reexec":
		advice = "use 'moonrise reexec'"
	case "reboot", "poweroff", "halt":
		advice = "use 'moonrise " + word + "'"
	}
	return fmt.Errorf("this is Moonrise, which has no verb %q, so nothing was done; %s", word, advice)
}

// fail prints an error, and returns the code to exit with.
func (t *tool) fail(code int, err error) error {
	t.errorf("%s: %s\n", t.name, source.Printable(err.Error()))
	return exitCode(code)
}

func unknownWith(code int) func(*tool, string) error {
	return func(t *tool, name string) error {
		return t.fail(code, fmt.Errorf("there is no service %q; 'moonrise status' lists them", name))
	}
}

// apply goes on after a failure, and returns the first one.
func (t *tool) apply(v verb, names []string) error {
	if v.unknown == nil {
		v.unknown = unknownWith(t.unknownCode)
	}
	return t.connect(false, func(s *session) error {
		t.session = s
		var results []error
		for _, name := range names {
			results = append(results, t.applyToOne(v, name))
		}
		if v.oneIsEnough && slices.Contains(results, nil) {
			return nil
		}
		return cmp.Or(results...)
	})
}

func (t *tool) applyToOne(v verb, name string) error {
	state, err := t.init.Status(t.ctx, "")
	if err != nil {
		return t.fail(exitFailure, err)
	}
	for _, wanted := range []string{name, strings.TrimSuffix(name, ".service")} {
		i := slices.IndexFunc(state.Services, func(s client.Service) bool { return s.Name == wanted })
		if i >= 0 {
			return t.withExitCode(v.run(t, state.Services[i]))
		}
	}
	return v.unknown(t, name)
}

func (t *tool) withExitCode(err error) error {
	if _, explained := errors.AsType[exitCode](err); explained || err == nil {
		return err
	}
	if refusal, ok := errors.AsType[*client.Error](err); ok && refusal.Code == propwire.Denied {
		return t.fail(exitNoPermission, err)
	}
	return t.fail(exitFailure, err)
}

// ifRunning chooses between two verbs. Otherwise may be nil, to do nothing.
func ifRunning(then, otherwise func(*tool, client.Service) error) func(*tool, client.Service) error {
	return func(t *tool, s client.Service) error {
		switch {
		case s.State == "running":
			return then(t, s)
		case otherwise != nil:
			return otherwise(t, s)
		}
		return nil
	}
}

func (t *tool) start(s client.Service) error {
	if err := t.init.Start(t.ctx, s.Name); err != nil {
		return err
	}
	return t.waitReady(s.Name)
}

func (t *tool) restart(s client.Service) error {
	if err := t.init.Restart(t.ctx, s.Name); err != nil {
		return err
	}
	return t.waitReady(s.Name)
}

// waitReady waits as systemctl does, since a script uses the service on its next line.
// It does not wait for a service that itself waits, which may be for a client.
func (t *tool) waitReady(name string) error {
	deadline := time.Now().Add(readyTimeout)
	for !t.noBlock {
		state, err := t.init.Status(t.ctx, name)
		if err != nil {
			return err
		}
		switch s := state.Services[0]; {
		case s.Ready || s.State == "waiting":
			return nil
		case s.State == "stopped" || s.State == "restarting":
			return fmt.Errorf("%s did not become ready: %s; see 'moonrise logs %s'", name, s.Reason, name)
		case time.Now().After(deadline):
			return fmt.Errorf("%s is not ready after %v; see 'moonrise status %s'", name, readyTimeout, name)
		}
		time.Sleep(50 * time.Millisecond)
	}
	return nil
}

func (t *tool) stop(s client.Service) error { return t.init.Stop(t.ctx, s.Name) }

func (t *tool) reload(s client.Service) error { return t.init.ReloadService(t.ctx, s.Name) }

func (t *tool) kill(s client.Service) error { return t.init.Signal(t.ctx, s.Name, t.signal) }

func (t *tool) enable(s client.Service) error {
	if err := t.init.Enable(t.ctx, s.Name); err != nil || !t.now {
		return err
	}
	return t.start(s)
}

func (t *tool) disable(s client.Service) error { return t.session.disable(s.Name, t.now) }
