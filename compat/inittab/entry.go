package inittab

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
)

// Shell runs the commands that hold one of shellCharacters.
const Shell = "/bin/sh"

const shellCharacters = "~`!$^&*()=|\\{}[];\"'<>?"

// parser adds lines to a table.
type parser struct {
	Table
	list *findings.List
}

func (p *parser) add(l line) {
	if len(l.text) > MaxLine {
		p.list.Errorf(l.number, "this line is longer than the limit of %d bytes; move its command to a script", MaxLine)
		return
	}
	fields := l.fields()
	if len(fields) < 4 {
		p.list.Errorf(l.number,
			"this line has %d of the 4 fields; write it as ID:RUNLEVELS:ACTION:COMMAND", len(fields))
		return
	}
	e := Entry{Pos: p.list.Pos(l.number), Action: Action(fields[2])}
	if p.Form == Sysvinit {
		e.Action = Action(strings.ToLower(fields[2]))
	}
	if !slices.Contains(p.Form.actions(), e.Action) {
		p.unknownAction(e)
		return
	}
	if p.Form == BusyBox {
		e.Terminal = strings.TrimPrefix(fields[0], "/dev/")
		p.addBusyBox(e, fields[3])
	} else {
		e.ID = fields[0]
		e.Runlevels = strings.ToUpper(fields[1])
		p.addSysvinit(e, fields[3])
	}
}

func (p *parser) unknownAction(e Entry) {
	if slices.Contains(Sysvinit.actions(), e.Action) {
		p.list.Errorf(e.Pos.Line, "only sysvinit has the action %s, and the other lines are for BusyBox; "+
			"remove this line", e.Action)
		return
	}
	var names []string
	for _, action := range p.Form.actions() {
		names = append(names, string(action))
	}
	hint := findings.DidYouMean(strings.ToLower(string(e.Action)), names)
	if hint == "" {
		hint = "; use one of " + strings.Join(names, ", ")
	}
	p.list.Errorf(e.Pos.Line, "unknown action %.40q%s", e.Action, hint)
}

func (p *parser) addBusyBox(e Entry, command string) {
	command, _, hasComment := strings.Cut(command, "#")
	inQuotes := strings.Count(command, `"`)%2 == 1 || strings.Count(command, "'")%2 == 1
	if hasComment && (inQuotes || command == strings.TrimSpace(command)) && command != "" {
		p.list.Warningf(e.Pos.Line, "a # ends the command, even inside a word or quotes; "+
			"if the command needs it, move the command to a script")
	}
	command, isLogin := strings.CutPrefix(strings.TrimSpace(command), "-")
	e.Argv = argv(command)
	if len(e.Argv) == 0 {
		p.noCommand(e)
		return
	}
	if isLogin {
		e.Argv[0] = "-" + e.Argv[0]
	}
	same := func(old Entry) bool { return old.Terminal == e.Terminal && slices.Equal(old.Argv, e.Argv) }
	if i := slices.IndexFunc(p.Entries, same); i >= 0 {
		p.list.Warningf(p.Entries[i].Pos.Line, "this line does not run, because line %d has the same terminal and "+
			"command, and replaces it; to run both, make the commands differ", e.Pos.Line)
		p.Entries = slices.Delete(p.Entries, i, i+1)
	}
	p.Entries = append(p.Entries, e)
}

func (p *parser) addSysvinit(e Entry, command string) {
	if strings.Trim(e.Runlevels, "0123456789SABC") != "" {
		p.list.Errorf(e.Pos.Line, "%.40q is not a list of runlevels; write digits or S, as in 2345", e.Runlevels)
		return
	}
	if e.Action == InitDefault {
		p.setDefault(e)
		return
	}
	if e.Action == Off {
		return
	}
	// A plus turns off the records in utmp, and an at sign the shell.
	command, literal := strings.CutPrefix(strings.TrimPrefix(command, "+"), "@")
	if literal || !strings.ContainsAny(command, shellCharacters) {
		command, _, _ = strings.Cut(command, "#")
		e.Argv = strings.Fields(command)
	} else {
		e.Argv = argv(command)
	}
	if len(e.Argv) == 0 {
		p.noCommand(e)
		return
	}
	same := func(old Entry) bool { return old.ID == e.ID }
	if i := slices.IndexFunc(p.Entries, same); i >= 0 && e.ID != "" && e.ID != "~~" {
		p.list.Errorf(e.Pos.Line,
			"line %d has the id %.40q already; give this line another", p.Entries[i].Pos.Line, e.ID)
		return
	}
	p.Entries = append(p.Entries, e)
}

// setDefault takes the highest runlevel of the first initdefault.
func (p *parser) setDefault(e Entry) {
	if p.Default != "" {
		p.list.Warningf(e.Pos.Line, "an earlier line sets the default runlevel already; remove one of them")
		return
	}
	if e.Runlevels != "" {
		p.Default = string(slices.Max([]byte(e.Runlevels)))
	}
	if p.Default == "" || strings.Contains("06ABC", p.Default) {
		p.list.Errorf(e.Pos.Line, "cannot boot to the runlevel %q; use 1 to 5, or S", p.Default)
		p.Default = ""
	}
}

func (p *parser) noCommand(e Entry) {
	p.list.Errorf(e.Pos.Line, "this line has no command; write one after the third colon")
}

// argv splits a command at blanks, or gives it to the shell.
func argv(command string) []string {
	if strings.ContainsAny(command, shellCharacters) {
		return []string{Shell, "-c", "exec " + command}
	}
	return strings.Fields(command)
}
