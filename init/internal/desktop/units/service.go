package units

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/systemd"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
)

// defaultTimeout is systemd's limit on a start and on a stop.
const defaultTimeout = 90 * time.Second

func parseType(value string) (string, error) {
	if !listed("simple exec idle forking oneshot dbus notify notify-reload", value) {
		return "", errors.New("use simple, exec, idle, forking, oneshot, dbus, notify or notify-reload")
	}
	return value, nil
}

func (u *Unit) serviceType() string {
	switch value, err := parseType(u.Value("Type")); {
	case err == nil:
		return value
	case u.Value("BusName") != "":
		return "dbus"
	case u.Value("ExecStart") == "":
		return "oneshot"
	}
	return "simple"
}

// serviceName is the name of the service that is being written. For a template it holds code.
func (c *conversion) serviceName() string {
	switch name := ServiceName(c.unit.Name); {
	case c.accepts():
		return strings.TrimSuffix(name, "@")
	case c.unit.Name.IsTemplate():
		return name + code("instance")
	default:
		return name
	}
}

func (c *conversion) serviceFile() string {
	if c.accepts() {
		return c.serviceName() + ".lua"
	}
	return ServiceName(c.unit.Name) + ".lua"
}

// service converts a service, with its sockets.
func (c *conversion) service() string {
	r := c.unit
	if err := unit.CheckName(withoutCode(c.serviceName())); err != nil {
		c.refuse(r.whole(), "%v", err)
	}
	for _, key := range []string{"RootDirectory", "RootImage"} {
		if s, found := r.last(key); found {
			c.refuse(s, "a service cannot have a root of its own; put chroot in its command")
		}
	}
	lastValid(r, parseType, "Type")
	for _, socket := range c.set.sockets[r.Name] {
		c.read(socket)
	}
	programs := c.programs()
	c.addPrograms(programs)
	c.readiness(programs)
	c.sockets()
	c.conditions()
	c.dependencies()
	c.restarts(programs)
	c.stopping()
	first := len(c.options)
	c.environment(programs)
	c.credentials(programs)
	c.limits()
	c.confinement(programs)
	process := slices.Clone(c.options[first:])
	c.runtimeDirectories()
	c.streams()
	c.afterStart(programs, process)
	return declare(c.serviceName(), c.options)
}

// readiness converts Type, and the limits on time that go with it.
func (c *conversion) readiness(p programs) {
	r := c.unit
	kind := r.serviceType()
	pidFile, pidSetting := r.text("PIDFile")
	busName, _ := r.text("BusName")
	remains, remainSetting := lastValid(r, systemd.Bool, "RemainAfterExit")
	switch kind {
	case "oneshot":
		c.add("oneshot")
	case "notify", "notify-reload":
		c.add("ready", "notify")
	case "forking":
		if pidFile != "" && !strings.HasPrefix(pidFile, "/") {
			pidFile = "/run/" + pidFile
		}
		if pidFile == "" && remains {
			c.add("forking", "optional")
			remains = false // it is carried over
		} else if pidFile == "" || !c.carry(pidSetting, "forking", pidFile) {
			c.add("forking")
		}
	case "dbus":
		if busName == "" {
			c.refuse(r.whole(), "it has Type=dbus but no BusName")
		}
		c.add("ready", "property:init.dbus."+c.serviceName()+"=*")
		arguments := quote(c.serviceName()) + ",\n" + indent + quote(busName)
		if len(arguments) < longestString {
			arguments = quote(c.serviceName()) + ", " + quote(busName)
		}
		c.handlers = append(c.handlers, "systemd.ready_on_bus("+arguments+")\n")
	}
	if remains && kind != "oneshot" {
		c.note(remainSetting, "not carried over: only a oneshot stays ready after it has exited")
	}
	limit, found := r.span("TimeoutStartSec", "TimeoutSec")
	if limit == systemd.Forever {
		limit = 0
	}
	if kind == "oneshot" && limit > 0 {
		c.add("timeout_period", seconds(limit))
	}
	// This also limits each program of before_start. A oneshot has no limit by default.
	fromUnit := func(one program) bool { return one.setting.Key != "" }
	hasSteps := slices.ContainsFunc(p.before, fromUnit)
	if ((kind == "oneshot" && hasSteps) || (kind != "oneshot" && found)) && limit != defaultTimeout {
		c.add("ready_timeout", seconds(limit))
	}
	if limit, _ := r.span("WatchdogSec"); limit > 0 && limit != systemd.Forever && kind != "oneshot" {
		c.add("watchdog", seconds(limit))
	}
	if limit, _ := r.span("RuntimeMaxSec"); limit > 0 && limit != systemd.Forever && kind != "oneshot" {
		c.add("timeout_period", seconds(limit))
	}
}

func parseRestart(value string) (string, error) {
	if !listed("no always on-success on-failure on-abnormal on-abort on-watchdog", value) {
		return "", errors.New("use no, always, on-success, on-failure, on-abnormal, on-abort or on-watchdog")
	}
	return value, nil
}

func (c *conversion) restarts(p programs) {
	r := c.unit
	policy, s := lastValid(r, parseRestart, "Restart")
	when := "failure"
	switch policy {
	case "", "no":
		when = "never"
	case "always":
		when = "always"
	case "on-success":
		when = "always"
		c.note(s, "it restarts after a failure too")
	case "on-abnormal", "on-abort", "on-watchdog":
		c.note(s, "it restarts after any failure")
	}
	if when == "failure" && p.main.IgnoreFailure {
		when = "never"
	}
	hasSockets := len(c.set.sockets[r.Name]) > 0
	switch {
	case r.serviceType() == "oneshot":
		if when == "failure" {
			c.add("restart_on", when)
		}
	case when == "always" || c.onDemand():
	case hasSockets: // under systemd, the next client would start it again
		c.add("restart_on", "failure")
	default:
		c.add("restart_on", when)
	}
	if delay, found := r.span("RestartSec"); found && when != "never" && delay != systemd.Forever {
		// Nothing here gives up on a crash loop, so a short delay has to grow.
		c.add("backoff", seconds(max(delay, 100*time.Millisecond)), seconds(max(delay, 5*time.Second)))
	}
	c.failureAction(when, p.main)
	reboots := slices.ContainsFunc(c.options, func(o option) bool { return o.name == "reboot_on_failure" })
	failureMatters := reboots || (when == "failure" && !hasSockets)
	c.successExits(p, failureMatters && r.serviceType() != "oneshot")
}

func (c *conversion) failureAction(when string, main program) {
	if s, found := c.unit.last("FailureAction"); found {
		switch action, _, _ := strings.Cut(s.Value, "-"); {
		case action == "none":
		case main.IgnoreFailure:
			c.note(s, `not carried over: with the prefix "-", no exit of the program is a failure`)
		case action == "reboot" && when == "never":
			c.add("reboot_on_failure", "reboot")
		case action == "poweroff" && when == "never":
			c.add("reboot_on_failure", "shutdown")
		default:
			c.note(s, "not carried over: only reboot and poweroff are, for a service that does not restart")
		}
	}
}

func (c *conversion) stopping() {
	r := c.unit
	isDaemon := r.serviceType() != "oneshot"
	if s, found := r.last("KillSignal"); found && signalName(s.Value) != "TERM" {
		c.carry(s, "stop_signal", signalName(s.Value))
	}
	switch s, _ := r.last("KillMode"); s.Value {
	case "mixed": // the profile's default
	case "process":
		c.add("kill_mode", "main")
	case "none":
		c.add("kill_mode", "main")
		c.note(s, "its main process is still ended")
	default:
		if s.Value != "" && s.Value != "control-group" {
			c.invalid(s, errors.New("use control-group, mixed, process or none"))
		}
		if isDaemon {
			c.add("kill_mode", "group")
		}
	}
	limit, s := lastValid(r, systemd.Span, "TimeoutStopSec", "TimeoutSec")
	if s.Key != "" && (limit == 0 || limit > time.Hour) {
		limit = time.Hour
		c.note(s, "a stop waits for at most an hour")
	}
	limit = cmp.Or(limit, defaultTimeout)
	const profileDefault = 10 * time.Second
	if limit != profileDefault && (isDaemon || s.Key != "" || r.Value("ExecStop") != "") {
		c.add("stop_timeout", seconds(limit))
	}
}

// signalName returns HUP for SIGHUP.
func signalName(word string) string {
	if _, err := strconv.Atoi(word); err == nil {
		return word
	}
	return strings.TrimPrefix(word, "SIG")
}
