package units

import (
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

// program is one command of an Exec setting, with its specifiers filled in.
type program struct {
	systemd.Command
	setting systemd.Setting
}

func (p program) privileged() bool { return p.Unconfined || p.AsRoot }

// programs is all that a service runs.
type programs struct {
	main                                        program
	before, afterStart, reload, stop, afterStop []program
	// reloadSignal, if any, is sent in place of a command.
	reloadSignal string
	// expand says that one of them uses a variable.
	expand bool
}

func (p programs) helpers() []program {
	return slices.Concat(p.before, p.afterStart, p.reload, p.stop, p.afterStop)
}

func (r *reader) commands(key string) []program {
	var found []program
	for _, s := range r.all(key) {
		commands, err := systemd.Commands(s.Value)
		if err != nil {
			r.c.refuse(s, "%v", err)
		}
		for _, command := range commands {
			for i, word := range command.Words {
				command.Words[i] = r.fill(s, word)
			}
			command.Name = r.fill(s, command.Name)
			if strings.ContainsAny(withoutCode(command.Words[0]), " \t") && len(command.Words) == 1 {
				r.c.loseName(program{command, s})
				command.Name = ""
				command.Words = []string{"env", command.Words[0]} // or it would look like a line that was not split
			}
			found = append(found, program{command, s})
		}
	}
	return found
}

// loseName reports the prefix "@" of a command that cannot have argv0.
func (c *conversion) loseName(p program) {
	if p.Name != "" {
		c.note(p.setting, `the prefix "@" is not carried over: the program gets its path as its name`)
	}
}

// addCommand adds the main program, after the words of a wrapper.
func (c *conversion) addCommand(wrapper []string, main program, expand bool) {
	c.add("command", append(wrapper, main.argv(expand)...)...)
	if main.Name == "" || len(wrapper) > 0 || strings.Contains(main.Name, "$") {
		c.loseName(main)
		return
	}
	c.add("argv0", main.Name)
}

func plainProgram(words ...string) program { return program{Command: systemd.Command{Words: words}} }

// programs sorts the Exec settings into Moonrise's stages.
func (c *conversion) programs() programs {
	r := c.unit
	starts := r.commands("ExecStart")
	p := programs{
		before:     append(c.directories(), r.commands("ExecStartPre")...),
		afterStart: r.commands("ExecStartPost"),
		reload:     r.commands("ExecReload"),
		stop:       r.commands("ExecStop"),
		afterStop:  r.commands("ExecStopPost"),
	}
	if r.yes("PermissionsStartOnly") {
		for _, stage := range [][]program{p.before, p.afterStart, p.reload, p.stop, p.afterStop} {
			for i := range stage {
				stage[i].Unconfined = true
			}
		}
	}
	switch isOneshot := r.serviceType() == "oneshot"; {
	case len(starts) == 0 && (!isOneshot || len(p.stop) == 0):
		c.refuse(r.whole(), "it has no ExecStart in a [Service] section, so there is nothing to run")
		p.main = plainProgram("true")
	case isOneshot:
		p.chain(starts, r.yes("RemainAfterExit"))
	default:
		if len(starts) > 1 {
			c.refuse(starts[1].setting, "only Type=oneshot may have several commands; "+
				"to replace one in a drop-in, write an empty ExecStart= first")
		}
		p.main = starts[0]
	}
	if i := slices.Index(p.main.Words, "--systemd-activation"); i > 0 && path.Base(p.main.Words[0]) == "dbus-daemon" {
		p.main.Words = slices.Delete(p.main.Words, i, i+1)
		c.note(p.main.setting, "--systemd-activation is left out, so that the bus starts its services itself")
	}
	p.reloadSignal = reloadSignal(p.reload)
	if p.reloadSignal != "" {
		p.reload = nil
	}
	p.expand = slices.ContainsFunc(append(p.helpers(), p.main), func(one program) bool {
		return !one.Literal && strings.Contains(strings.Join(one.Words[1:], " "), "$")
	})
	return p
}

// chain runs a oneshot's commands in turn. The last is its main program, unless it has a prefix.
func (p *programs) chain(starts []program, remains bool) {
	steps := slices.Concat(starts, p.afterStart)
	p.afterStart = nil
	if last := len(steps) - 1; last < 0 || steps[last].IgnoreFailure || steps[last].privileged() {
		steps = append(steps, plainProgram("true"))
	}
	p.main = steps[len(steps)-1]
	p.before = append(p.before, steps[:len(steps)-1]...)
	if !remains {
		p.afterStop = append(p.stop, p.afterStop...)
		p.stop = nil
	}
}

// reloadSignal returns the signal if a reload is only `kill -SIGNAL $MAINPID`.
func reloadSignal(reload []program) string {
	if len(reload) != 1 || reload[0].Literal {
		return ""
	}
	words := slices.DeleteFunc(slices.Clone(reload[0].Words), func(word string) bool { return word == "-s" })
	if len(words) != 3 || path.Base(words[0]) != "kill" || !listed("$MAINPID ${MAINPID}", words[2]) {
		return ""
	}
	signal := signalName(strings.TrimPrefix(words[1], "-"))
	if checkOption("reload_signal", []string{signal}) != nil {
		return ""
	}
	return signal
}

// argv returns the words of a program, for a service that does or does not fill in variables.
func (p program) argv(expand bool) []string {
	words := slices.Clone(p.Words)
	for i := 1; i < len(words) && expand && p.Literal; i++ {
		words[i] = strings.ReplaceAll(words[i], "$", "$$")
	}
	return words
}

// helperArgv is argv with Moonrise's prefixes.
func (p program) helperArgv(expand bool) []string {
	words := p.argv(expand)
	if p.IgnoreFailure {
		words[0] = "-" + words[0]
	}
	if p.privileged() {
		words[0] = "+" + words[0]
	}
	return words
}

func (c *conversion) addPrograms(p programs) {
	c.addCommand(c.socketWrapper(), p.main, p.expand)
	c.addHelpers("before_start", p.before, p.expand)
	c.addHelpers("reload_command", p.reload, p.expand)
	if s, found := c.unit.last("ReloadSignal"); found && signalName(s.Value) != "HUP" {
		c.carry(s, "reload_signal", signalName(s.Value))
	} else if p.reloadSignal != "" && p.reloadSignal != "HUP" {
		c.add("reload_signal", p.reloadSignal)
	}
	c.addHelpers("stop_command", p.stop, p.expand)
	c.addHelpers("after_stop", p.afterStop, p.expand)
}

func (c *conversion) addHelpers(name string, helpers []program, expand bool) {
	for _, helper := range helpers {
		c.add(name, helper.helperArgv(expand)...)
		c.loseName(helper)
		if helper.AsRoot && !helper.Unconfined && c.unit.isConfined() {
			c.warn(helper.setting, `confinement is lost for this command: the prefix "!" becomes "+"`)
		}
	}
}

// afterStart converts a daemon's ExecStartPost into a oneshot that has the daemon's process options.
func (c *conversion) afterStart(p programs, process []option) {
	if len(p.afterStart) == 0 {
		return
	}
	name := c.serviceName() + "-post"
	var steps programs
	steps.chain(p.afterStart, false)
	post := &conversion{set: c.set, unit: c.unit}
	post.addCommand(nil, steps.main, p.expand)
	post.addHelpers("before_start", steps.before, p.expand)
	post.add("oneshot")
	post.add("disabled")
	c.findings = append(c.findings, post.findings...)
	c.handlers = append(c.handlers, declare(name, append(post.options, process...)),
		handler("on", "service-ready-"+c.serviceName(), call("start", name)))
	c.note(p.afterStart[0].setting, "it runs as a service of its own, without MAINPID; nothing waits for it")
}
