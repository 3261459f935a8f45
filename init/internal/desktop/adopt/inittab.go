package adopt

import (
	"cmp"
	"errors"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/inittab"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/initplan"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
)

const (
	inittabFile  = "/etc/inittab"
	scriptFolder = "/etc/init.d"
	startAll     = "/etc/init.d/rcS"

	// builtInTable is what BusyBox does without an inittab, less its shells on the virtual terminals.
	builtInTable = "::sysinit:/etc/init.d/rcS\n::askfirst:-/bin/sh\n::ctrlaltdel:reboot\n"

	// scriptPlumbing are sysvinit's scripts, in Debian and Yocto, whose work the profile does.
	scriptPlumbing = "mountkernfs mountdevsubfs mountall mountall-bootclean checkroot checkroot-bootclean checkfs " +
		"sysfs devpts hostname procps kmod modutils urandom"
)

// tablePlanner adopts an inittab, and the start scripts that it runs.
type tablePlanner struct {
	*planner
	plan initplan.Plan
	// earlier has the services that the old init would have waited for by now.
	earlier []string
	folders []string // those whose scripts are adopted
}

func (p *planner) adoptInittab() error {
	data, err := p.readWhole(inittabFile)
	if errors.Is(err, fs.ErrNotExist) {
		data = []byte(builtInTable)
		p.warnf(source.Pos{File: inittabFile}, "it is missing, so the console gets a root shell, as under BusyBox")
	} else if err != nil {
		return err
	}
	t := tablePlanner{planner: p, plan: initplan.New(inittabFile, data, initplan.Options{})}
	p.Findings = append(p.Findings, slices.DeleteFunc(t.plan.Found, func(d source.Diagnostic) bool {
		return d.Portability
	})...)
	if len(t.plan.Services) == 0 {
		return errors.New("its /etc/inittab has no line that can run; `moonrise check` of that file says why")
	}
	t.shutdown()
	for _, step := range t.beforeMounts(slices.Concat(t.steps("init"), t.steps("boot"))) {
		if err := t.bootStep(step); err != nil {
			return err
		}
	}
	for _, s := range t.plan.Services {
		if respawns(s) {
			t.addLine(s, true)
		}
	}
	t.signals()
	return nil
}

// steps returns those of an event that run a line.
func (t *tablePlanner) steps(event string) (steps []initplan.Step) {
	for _, a := range t.plan.Actions {
		for _, step := range a.Steps {
			if a.Event == event && step.Service != nil && !respawns(step.Service) {
				steps = append(steps, step)
			}
		}
	}
	return steps
}

func respawns(s *unit.Definition) bool {
	for _, option := range s.Options {
		if option.Words[0] == "oneshot" {
			return false
		}
	}
	return true
}

// plainCommand returns a line's command without the program's folder, and without a shell that only hides errors.
func plainCommand(s *unit.Definition) string {
	words := slices.Clone(s.Command.Words)
	if len(words) == 3 && words[0] == inittab.Shell && strings.HasPrefix(words[2], "exec ") {
		words = strings.Fields(strings.TrimSuffix(words[2], "2>/dev/null"))[1:]
	}
	if len(words) == 0 {
		return ""
	}
	words[0] = path.Base(words[0])
	return strings.Join(words, " ")
}

// replaces reports whether Moonrise does the work of a line, and notes that.
func (t *tablePlanner) replaces(s *unit.Definition) bool {
	command := plainCommand(s)
	known := slices.Contains([]string{
		"mount -t proc proc /proc", "mount -t sysfs sysfs /sys", "mount -t devtmpfs devtmpfs /dev", "mount -a",
		"mkdir -p /dev/pts /dev/shm", "mkdir -p /dev/pts", "mkdir -p /dev/shm", "hostname -F /etc/hostname",
		"ln -sf /proc/self/fd /dev/fd", "ln -sf /proc/self/fd/0 /dev/stdin", "ln -sf /proc/self/fd/1 /dev/stdout",
		"ln -sf /proc/self/fd/2 /dev/stderr", "swapon -a", "swapoff -a", "umount -a -r",
	}, command)
	if known {
		t.Replaced = append(t.Replaced, command)
	}
	return known
}

// beforeMounts adopts the lines that come before `mount -a`, which may prepare the disks. It returns the other lines.
func (t *tablePlanner) beforeMounts(steps []initplan.Step) []initplan.Step {
	const remount = "mount -o remount,rw /"
	end := slices.IndexFunc(steps, func(step initplan.Step) bool { return plainCommand(step.Service) == "mount -a" })
	if end < 0 || slices.ContainsFunc(steps[:end], t.runsScripts) {
		return steps
	}
	var kept []initplan.Step
	for _, step := range steps[:end] {
		if !t.replaces(step.Service) {
			kept = append(kept, step)
		}
	}
	options := t.mountOptions("/")
	if len(kept) == 1 && plainCommand(kept[0].Service) == remount && options != nil && !slices.Contains(options, "ro") {
		t.Replaced = append(t.Replaced, remount)
	} else if len(kept) > 0 {
		t.addHandler("fs", kept)
	}
	return steps[end:]
}

// bootStep adopts a line that runs once in the boot, or the scripts that it stands for.
func (t *tablePlanner) bootStep(step initplan.Step) error {
	folder := t.scriptFolderOf(step.Service)
	if folder == "" {
		if t.replaces(step.Service) {
			return nil
		}
		name := t.addLine(step.Service, true)
		if step.Command[0] == "exec_start" {
			t.earlier = append(t.earlier, name)
		}
		return nil
	}
	if slices.Contains(t.folders, folder) {
		return nil
	}
	t.folders = append(t.folders, folder)
	if folder == scriptFolder {
		t.warnOfOtherWork(startAll)
	}
	scripts, err := t.scriptsIn(folder)
	for _, s := range scripts {
		if folder != scriptFolder && listed(scriptPlumbing, s.name) {
			t.Replaced = append(t.Replaced, s.name)
			continue
		}
		if listed("network networking", s.name) && t.ifupHasLoopback() {
			t.handlers = append(t.handlers, units.Comment(s.path+" brings lo up, and fails if that has been done.")+
				"import \"moonrise:linux,-loopback\"\n")
		}
		name := t.newName(s.name)
		t.addScript(s, name, t.earlier, folder == scriptFolder || t.hasKillLink(s))
		t.earlier = append(t.earlier, name)
	}
	return err
}

func (t *tablePlanner) ifupHasLoopback() bool {
	return script{text: t.text("/etc/network/interfaces")}.mentions("iface lo ")
}

func (t *tablePlanner) runsScripts(step initplan.Step) bool {
	return t.scriptFolderOf(step.Service) != ""
}

// scriptFolderOf returns the folder whose scripts a line runs, or "" if it is an ordinary line.
func (t *tablePlanner) scriptFolderOf(s *unit.Definition) string {
	program, level, _ := strings.Cut(strings.TrimPrefix(plainCommand(s), "sh "), " ")
	isNumbered := func(entry fs.DirEntry) bool {
		name := entry.Name()
		return len(name) > 2 && name[0] == 'S' && strings.Trim(name[1:3], "0123456789") == ""
	}
	// A package may leave an rcS.d in a root whose scripts are all in init.d.
	if program == "rcS" && !slices.ContainsFunc(t.root.List(scriptFolder), isNumbered) {
		level = "S"
	}
	for _, top := range []string{"/etc", "/etc/rc.d"} {
		if folder := top + "/rc" + level + ".d"; listed("rc rcS", program) && level != "" && t.exists(folder) {
			return folder
		}
	}
	if listed("rcS rcK", program) && (!t.exists(scriptFolder+"/"+program) || t.loops(scriptFolder+"/"+program)) {
		return scriptFolder
	}
	return ""
}

// loops reports whether a file goes through the start scripts.
func (t *tablePlanner) loops(file string) bool {
	return script{text: t.text(file)}.mentions("s??", "s[0-9]", "/s*")
}

// warnOfOtherWork names the commands that rcS or rcK has outside its loop.
func (t *tablePlanner) warnOfOtherWork(file string) {
	depth, number := 0, 0
	for line := range strings.Lines(t.text(file)) {
		number++
		words := strings.Fields(strings.ReplaceAll(line, ";", " "))
		switch {
		case len(words) == 0 || words[0][0] == '#':
		case depth > 0 || (words[0] == "for" && script{text: line}.mentions("s??", "s[0-9]", "/s*")):
			if slices.Contains([]string{"for", "while", "until"}, words[0]) {
				depth++
			}
			if slices.Contains(words, "done") {
				depth--
			}
		case !listed("exit fi done else then do esac", words[0]):
			t.warnf(source.Pos{File: file, Line: number}, "this line will not run, because services take the place "+
				"of this file; if you need it, move it to a start script, and adopt again")
		}
	}
}

func (t *tablePlanner) hasKillLink(s script) bool {
	links := slices.Concat(t.root.List("/etc/rc0.d"), t.root.List("/etc/rc.d/rc0.d"))
	isDaemon := s.mentions("start-stop-daemon", "init-d-script")
	return isDaemon || slices.ContainsFunc(links, func(link fs.DirEntry) bool {
		return link.Name()[0] == 'K' && strings.HasSuffix(strings.TrimSuffix(link.Name(), ".sh"), s.name)
	})
}

// shutdown adopts the lines of a shutdown. Those after rcK become the stop of a service that starts first.
func (t *tablePlanner) shutdown() {
	var last []string
	for _, event := range []string{"shutdown", initplan.EventHalt, initplan.EventReboot} {
		var first []initplan.Step
		afterScripts := false
		for _, step := range t.steps(event) {
			words := slices.Clone(step.Service.Command.Words)
			words[0] = "-" + strings.TrimPrefix(words[0], "-")
			program, _, _ := strings.Cut(plainCommand(step.Service), " ")
			switch {
			case t.runsScripts(step):
				afterScripts = true
				if program == "rcK" && event != initplan.EventReboot {
					t.warnOfOtherWork(scriptFolder + "/rcK")
				}
			case t.replaces(step.Service) || (event != "shutdown" && listed("halt reboot poweroff", program)):
			case afterScripts && event == "shutdown":
				last = append(last, units.List(words...))
			default:
				first = append(first, step)
			}
		}
		if len(first) > 0 {
			t.addHandler(event, first)
		}
	}
	if len(last) > 0 {
		name := t.newName("after-rcK")
		t.addService(name, "the shutdown lines after rcK in "+inittabFile, []string{
			`command = { "/bin/sh", "-c", ":" }`, "oneshot = true",
			"-- It starts first, so it stops last.\nstop_command = " + units.Block(last...), "stop_timeout = 30",
		})
		t.earlier = append(t.earlier, name)
	}
}

// signals adopts what ctrl-alt-del and the other signals do.
func (t *tablePlanner) signals() {
	for _, a := range t.plan.Actions {
		if strings.HasPrefix(a.Event, "signal:") {
			t.addHandler(a.Event, a.Steps)
		}
	}
}

func (t *tablePlanner) addHandler(event string, steps []initplan.Step) {
	var statements []string
	for _, step := range steps {
		var args []string
		for _, word := range step.Command[1:] {
			args = append(args, units.Quote(word))
		}
		if step.Service != nil {
			args = append(args, units.Quote(t.addLine(step.Service, false)))
		}
		statements = append(statements, step.Command[0]+"("+strings.Join(args, ", ")+")")
	}
	handler := units.Handler(event, statements...)
	if len(steps) == 0 {
		handler = "-- Without this handler, ctrl-alt-del reboots.\non(" + units.Quote(event) + ", function() end)\n"
	}
	t.handlers = append(t.handlers, handler)
}

// addLine adds the service of a line, and returns its name. Unless it starts with the boot, a handler must start it.
func (t *tablePlanner) addLine(s *unit.Definition, withBoot bool) string {
	fields := []string{"command = " + units.List(s.Command.Words...)}
	var variables []string
	for _, option := range s.Options {
		name, args := option.Words[0], option.Words[1:]
		switch {
		case name == "class" || (name == "disabled" && withBoot):
		case name == "setenv":
			variables = append(variables, args[0]+" = "+units.Quote(args[1]))
		case len(args) == 0:
			fields = append(fields, name+" = true")
		case len(args) == 1:
			fields = append(fields, name+" = "+units.Quote(args[0]))
		default:
			fields = append(fields, name+" = "+units.List(args...))
		}
	}
	if len(variables) > 0 {
		fields = append(fields, "setenv = { "+strings.Join(variables, ", ")+" }")
	}
	if withBoot && len(t.earlier) > 0 {
		fields = append(fields, "after = "+units.List(t.earlier...))
	}
	name := t.newName(cmp.Or(s.Name, "line"))
	t.addService(name, inittabFile, fields)
	return name
}
