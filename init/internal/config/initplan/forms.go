package initplan

import (
	"cmp"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/inittab"
	"github.com/moonrise-init/moonrise/compat/source"
)

// fallbackRunlevel is used where sysvinit would ask on the console.
const fallbackRunlevel = "3"

// Runlevel returns the runlevel that a word of the kernel command line asks for, or "".
func Runlevel(word string) string {
	switch {
	case slices.Contains([]string{"single", "-s", "s", "S"}, word):
		return "S"
	case len(word) == 1 && strings.Contains("12345789", word):
		return word
	}
	return ""
}

// planBusyBox runs the entries by their kind, and those of one kind in the order of the file.
func (p *planner) planBusyBox(words []string) {
	var env []string
	if len(words) > 0 {
		env = []string{"RUNLEVEL", words[0]}
		if slices.Contains([]string{"single", "-s", "1"}, words[0]) {
			shell := inittab.Entry{Pos: p.file, Action: inittab.Respawn, Argv: []string{"-" + inittab.Shell}}
			p.table.Entries = []inittab.Entry{shell}
		}
	}
	p.runFirst(p.entries(inittab.Sysinit), env)
	p.run("boot", p.entries(inittab.Wait), env)
	p.run("boot", p.entries(inittab.Once), env)
	for _, e := range p.entries(inittab.Respawn, inittab.AskFirst) {
		p.service(e, env)
	}
	p.command("boot", "class_start", Class)
	p.runOnCtrlAltDel(p.entries(inittab.CtrlAltDel), env)
	p.runLast("shutdown", p.entries(inittab.Shutdown), env)
	p.command(EventPowerFail, "powerctl", "shutdown,halt")
	for i, e := range p.entries(inittab.Restart) {
		if i > 0 {
			p.warnf(e.Pos, "this line does not run, because only the first restart line does; remove it")
			continue
		}
		argv := slices.Clone(e.Argv)
		argv[0] = strings.TrimPrefix(argv[0], "-")
		a := p.on(EventRestart, e.Pos)
		a.Steps = append(a.Steps, Step{Pos: e.Pos, Command: append([]string{"exec_init"}, argv...)})
	}
}

// planSysvinit runs the entries of one runlevel, in the order of the file.
func (p *planner) planSysvinit(words []string) {
	level := cmp.Or(p.table.Default, fallbackRunlevel)
	given := ""
	for _, word := range words {
		given = cmp.Or(Runlevel(word), given)
	}
	if given == "" && p.table.Default == "" {
		p.warnf(p.file, "no line sets the default runlevel, so it is %s; add id:%[1]s:initdefault:", level)
	}
	single := cmp.Or(given, level) == "S"
	if given != "" && given != "S" {
		level = given
	}

	first := slices.Concat(p.entries(inittab.Sysinit), p.entries(inittab.Boot, inittab.BootWait))
	p.runFirst(first, levels("S", "N"))
	previous := "N"
	if single && level != "S" { // when its shell ends, the boot goes on
		shells := p.in("S", inittab.Wait)
		if len(shells) == 0 {
			shells = []inittab.Entry{{Pos: p.file, Action: inittab.Wait, Argv: []string{"/sbin/sulogin"}}}
		}
		p.run("boot", shells, levels("S", "N"))
		previous = "S"
	}
	env := levels(level, previous)
	p.run("boot", p.in(level, inittab.Wait, inittab.Once, inittab.Respawn), env)
	p.command("boot", "class_start", Class) // so that a reload starts a new line
	p.runOnCtrlAltDel(p.in(level, inittab.CtrlAltDel), env)
	p.planLastRunlevel(EventHalt, "0", level)
	p.planLastRunlevel(EventReboot, "6", level)

	unsupported := p.entries(inittab.OnDemand, inittab.KeyRequest,
		inittab.PowerWait, inittab.PowerFail, inittab.PowerFailNow, inittab.PowerOKWait)
	for _, e := range unsupported {
		p.warnf(e.Pos, "this line does not run, because Moonrise has no action %s; "+
			"remove it, or write a handler in /etc/moonrise", e.Action)
	}
}

// planLastRunlevel plans a halt or a reboot. An entry that has run in the boot's runlevel does not run again.
func (p *planner) planLastRunlevel(event, last, level string) {
	entries := slices.DeleteFunc(p.in(last, inittab.Wait, inittab.Once), func(e inittab.Entry) bool {
		return e.In(level)
	})
	if len(entries) > 0 {
		p.on(event, entries[0].Pos)
		p.command(event, "class_stop", Class)
		p.runLast(event, entries, levels(last, level))
	}
}

func (p *planner) in(level string, actions ...inittab.Action) []inittab.Entry {
	return slices.DeleteFunc(p.entries(actions...), func(e inittab.Entry) bool { return !e.In(level) })
}

func levels(current, previous string) []string {
	return []string{"RUNLEVEL", current, "PREVLEVEL", previous}
}

func (p *planner) warnf(pos source.Pos, format string, args ...any) {
	p.Found = append(p.Found, source.Warningf(pos, format, args...))
}
