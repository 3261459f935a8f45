// Package inittab reads /etc/inittab, in the form of BusyBox's init and in that of sysvinit.
package inittab

import (
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
)

const (
	// MaxEntries is how many entries a file may have. A file with more is refused.
	MaxEntries = 1000
	// MaxLine is how many bytes an entry may have.
	MaxLine = 4096
)

// Form is the init that a file was written for.
type Form string

// The forms.
const (
	BusyBox  Form = "busybox"
	Sysvinit Form = "sysvinit"
)

// Action says when an entry runs.
type Action string

// The actions of both forms.
const (
	Sysinit    Action = "sysinit"
	Wait       Action = "wait"
	Once       Action = "once"
	Respawn    Action = "respawn"
	CtrlAltDel Action = "ctrlaltdel"
)

// The actions that only BusyBox has.
const (
	AskFirst Action = "askfirst"
	Shutdown Action = "shutdown"
	Restart  Action = "restart"
)

// The actions that only sysvinit has.
const (
	InitDefault  Action = "initdefault"
	Boot         Action = "boot"
	BootWait     Action = "bootwait"
	Off          Action = "off"
	OnDemand     Action = "ondemand"
	KeyRequest   Action = "kbrequest"
	PowerWait    Action = "powerwait"
	PowerFail    Action = "powerfail"
	PowerFailNow Action = "powerfailnow"
	PowerOKWait  Action = "powerokwait"
)

func (f Form) actions() []Action {
	common := []Action{Sysinit, Wait, Once, Respawn, CtrlAltDel}
	if f == BusyBox {
		return append(common, AskFirst, Shutdown, Restart)
	}
	return append(common, InitDefault, Boot, BootWait, Off, OnDemand, KeyRequest,
		PowerWait, PowerFail, PowerFailNow, PowerOKWait)
}

// Table is a whole file.
type Table struct {
	Form Form
	// Default is the runlevel that initdefault names, or "".
	Default string
	// Entries are in the order of the file, without those of initdefault and off.
	Entries []Entry
}

// Entry is one line.
type Entry struct {
	Pos source.Pos
	// ID is the first field in sysvinit's form.
	ID string
	// Terminal is the first field in BusyBox's form, without /dev/. It is "" for init's own console.
	Terminal string
	// Runlevels are in upper case. They are "" for all, and always in BusyBox's form.
	Runlevels string
	Action    Action
	// Argv runs the command: its words, or a shell if it needs one. In BusyBox's form the
	// first word may start with a dash, which asks for a login shell and is not part of the path.
	Argv []string
}

// In reports whether the entry belongs to a runlevel.
func (e Entry) In(runlevel string) bool {
	if e.Runlevels == "" {
		return runlevel != "S"
	}
	return strings.Contains(e.Runlevels, runlevel)
}

// Parse reads a file, and finds its form from its lines. A wrong line is reported and left out.
func Parse(file string, data []byte) (Table, []source.Diagnostic) {
	text, list := findings.Decode(file, data)
	lines := split(text, false)
	if len(lines) > MaxEntries {
		list.Errorf(lines[MaxEntries].number,
			"cannot read the file: it has more than the limit of %d entries", MaxEntries)
		return Table{Form: BusyBox}, list.Sorted()
	}
	p := parser{list: list}
	p.Form = formOf(lines)
	if p.Form == BusyBox {
		lines = split(text, true)
	}
	for _, l := range lines {
		p.add(l)
	}
	return p.Table, list.Sorted()
}

type line struct {
	number int
	text   string
}

// fields returns the four fields, or fewer. The last may hold colons.
func (l line) fields() []string {
	fields := strings.SplitN(l.text, ":", 4)
	for i := range fields {
		fields[i] = strings.TrimSpace(fields[i])
	}
	return fields
}

// split returns the lines that are neither blank nor comments, and stops just past the limit.
// With join, a line that ends in a backslash goes on in the next, even if it is a comment.
func split(text string, join bool) (lines []line) {
	var joined strings.Builder
	number, first := 0, 1
	for part := range strings.Lines(text + "\n\n") {
		number++
		part = strings.TrimSuffix(part, "\n")
		if start, continues := strings.CutSuffix(part, `\`); continues && join {
			joined.WriteString(start)
			continue
		}
		whole := strings.TrimSpace(joined.String() + part)
		if whole != "" && whole[0] != '#' {
			lines = append(lines, line{number: first, text: whole})
		}
		if len(lines) > MaxEntries {
			break
		}
		joined.Reset()
		first = number + 1
	}
	return lines
}

// formOf tells the forms apart. A file that fits both is BusyBox's.
func formOf(lines []line) Form {
	var hasDefault, hasEmptyID, likeSysvinit bool
	for _, l := range lines {
		fields := l.fields()
		if len(fields) < 3 {
			continue
		}
		id, runlevels := fields[0], fields[1]
		action := Action(strings.ToLower(fields[2]))
		inBusyBox := slices.Contains(BusyBox.actions(), action)
		inSysvinit := slices.Contains(Sysvinit.actions(), action)
		if inBusyBox && !inSysvinit {
			return BusyBox
		}
		hasDefault = hasDefault || action == InitDefault
		hasEmptyID = hasEmptyID || id == ""
		if inSysvinit && (!inBusyBox || (runlevels != "" && !looksLikeTerminal(id))) {
			likeSysvinit = true
		}
	}
	if hasDefault || (likeSysvinit && !hasEmptyID) {
		return Sysvinit
	}
	return BusyBox
}

func looksLikeTerminal(id string) bool {
	return strings.HasPrefix(id, "tty") || strings.Contains(id, "/") || id == "console" || id == "null"
}
