package ueventd

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/internal/words"
	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/internal/bytesize"
)

// keywords holds each keyword's usage; brackets mark what may be left out.
var keywords = []struct {
	name, usage string
	least, most int
	read        func(p *parser, args []string) error
}{
	{"subsystem", "NAME", 1, 1, func(p *parser, args []string) error { return p.open(&p.Subsystems, args[0]) }},
	{"driver", "NAME", 1, 1, func(p *parser, args []string) error { return p.open(&p.Drivers, args[0]) }},
	{"devname", "uevent_devname|uevent_devpath|sys_name", 1, 1, (*parser).devname},
	{"dirname", "DIR", 1, 1, (*parser).dirname},
	{"import", "PATH", 1, 1, (*parser).addImport},
	{"firmware_directories", "DIR...", 1, source.MaxFileSize, (*parser).firmwareDirs},
	{"external_firmware_handler", "DEVPATH USER [GROUP] PROGRAM", 3, 4, (*parser).firmwareHandler},
	{"modalias_handling", "enabled|disabled", 1, 1, (*parser).modalias},
	{"uevent_socket_rcvbuf_size", "SIZE", 1, 1, (*parser).socketBuffer},
	// These two only say how Android spreads the labelling of /sys over processes.
	{"parallel_restorecon", "enabled|disabled", 1, 1, (*parser).ignoreSwitch},
	{"parallel_restorecon_dir", "DIR", 1, 1, func(*parser, []string) error { return nil }},
}

// Parse reads one file. A line that cannot be read is reported and left out.
func Parse(file string, data []byte) (Config, []source.Diagnostic) {
	text, found := findings.Decode(file, data)
	p := parser{opened: map[sectionKey]int{}}
	scanner := words.NewScanner(text, found)
	for line, ok := scanner.Next(); ok; line, ok = scanner.Next() {
		p.pos = found.Pos(line.Number)
		if line.Words[0] == "subsystem" || line.Words[0] == "driver" {
			p.section = &Subsystem{} // takes the options if the header is bad
		}
		if line.Broken {
			continue
		}
		if err := p.read(line.Words); err != nil {
			found.Errorf(line.Number, "%v", err)
		}
	}
	return p.Config, found.Sorted()
}

type parser struct {
	Config
	pos     source.Pos
	section *Subsystem
	opened  map[sectionKey]int // the line of each header
}

type sectionKey struct {
	list *[]Subsystem
	name string
}

func (p *parser) read(line []string) error {
	first, args := line[0], line[1:]
	if strings.HasPrefix(first, "/") || strings.HasPrefix(first, "mtd@") {
		p.section = nil
		rule, err := ParseRule(p.pos, line)
		switch {
		case err != nil:
			return err
		case rule.Attribute != "":
			p.Sysfs = append(p.Sysfs, rule)
		default:
			p.Devices = append(p.Devices, rule)
		}
		return nil
	}
	var names []string
	for _, k := range keywords {
		if k.name != first {
			names = append(names, k.name)
			continue
		}
		if !slices.Contains([]string{"subsystem", "driver", "devname", "dirname"}, first) {
			p.section = nil
		}
		if len(args) < k.least || len(args) > k.most {
			return fmt.Errorf(`cannot read the line: write "%s %s"`, k.name, k.usage)
		}
		return k.read(p, args)
	}
	if meant := source.Suggest(first, names); meant == "subsystem" || meant == "driver" {
		p.section = &Subsystem{} // its options must not change the section above
	}
	hint := findings.DidYouMean(first, names)
	return fmt.Errorf("%.80q is neither a keyword nor a path in /dev or /sys%s", first, hint)
}

// ParseRule reads the words of a permission line, which are also the arguments
// of Android 2.2's `device` command.
func ParseRule(pos source.Pos, line []string) (Rule, error) {
	if len(line) == 0 {
		return Rule{}, errors.New("cannot read the rule: it is empty")
	}
	rule := Rule{Pos: pos, Pattern: line[0]}
	args := line[1:]
	usage := "PATH MODE USER GROUP"
	switch {
	case strings.HasPrefix(rule.Pattern, "/sys/"):
		usage = "PATH ATTRIBUTE MODE USER GROUP"
		if len(args) < 4 || args[0] == "" {
			args = nil
		} else {
			rule.Attribute, args = args[0], args[1:]
		}
	case !strings.HasPrefix(rule.Pattern, "/dev/") && !strings.HasPrefix(rule.Pattern, "mtd@"):
		return Rule{}, fmt.Errorf("cannot use the rule for %.80q: a path must start with /dev/, /sys/ or mtd@",
			rule.Pattern)
	}
	rule.CrossSlashes = len(args) == 4 && args[3] == "no_fnm_pathname"
	if len(args) != 3 && !rule.CrossSlashes {
		return Rule{}, fmt.Errorf(`cannot read the rule for %.80q: it has %d words; write "%s [no_fnm_pathname]"`,
			rule.Pattern, len(line), usage)
	}
	mode, err := rc.ParseMode(args[0])
	if err != nil {
		return Rule{}, err
	}
	rule.Mode = mode
	rule.User = args[1]
	rule.Group = args[2]
	return rule, nil
}

func (p *parser) open(list *[]Subsystem, name string) error {
	if first := p.opened[sectionKey{list, name}]; first != 0 {
		return fmt.Errorf("%.80q already has a section, on line %d, so this one is skipped", name, first)
	}
	p.opened[sectionKey{list, name}] = p.pos.Line
	*list = append(*list, Subsystem{Pos: p.pos, Name: name, Dir: "/dev"})
	p.section = &(*list)[len(*list)-1]
	return nil
}

var errNoSection = errors.New(`cannot use the option here: put it under a "subsystem" or "driver" line`)

func (p *parser) devname(args []string) error {
	if p.section == nil {
		return errNoSection
	}
	sources := []string{FromDevName: "uevent_devname", FromDevPath: "uevent_devpath", FromSysName: "sys_name"}
	i := slices.Index(sources, args[0])
	if i < 0 {
		return fmt.Errorf("cannot use %.80q as a devname: write uevent_devname, uevent_devpath or sys_name", args[0])
	}
	p.section.NameFrom = NameSource(i)
	return nil
}

func (p *parser) dirname(args []string) error {
	if p.section == nil {
		return errNoSection
	}
	if !strings.HasPrefix(args[0], "/") {
		return fmt.Errorf(`cannot use %.80q as a dirname: it does not start with "/"`, args[0])
	}
	p.section.Dir = args[0]
	return nil
}

func (p *parser) addImport(args []string) error {
	if err := rc.CheckExpansion(args[0]); err != nil {
		return err
	}
	p.Imports = append(p.Imports, Import{p.pos, args[0]})
	return nil
}

func (p *parser) firmwareDirs(args []string) error {
	p.FirmwareDirs = append(p.FirmwareDirs, args...)
	return nil
}

func (p *parser) firmwareHandler(args []string) error {
	h := FirmwareHandler{Pos: p.pos, Pattern: args[0], User: args[1], Group: "root", Program: args[len(args)-1]}
	if len(args) == 4 {
		h.Group = args[2]
	}
	p.FirmwareHandlers = append(p.FirmwareHandlers, h)
	return nil
}

func (p *parser) modalias(args []string) error {
	state, err := parseSwitch(args[0])
	if err == nil {
		p.Modalias = state
	}
	return err
}

// ignoreSwitch checks the argument of a keyword that has no effect here.
func (*parser) ignoreSwitch(args []string) error {
	_, err := parseSwitch(args[0])
	return err
}

func parseSwitch(word string) (Switch, error) {
	switch word {
	case "enabled":
		return Enabled, nil
	case "disabled":
		return Disabled, nil
	}
	return Unset, fmt.Errorf(`cannot use %.80q: write "enabled" or "disabled"`, word)
}

func (p *parser) socketBuffer(args []string) error {
	size, err := bytesize.Parse(args[0], bytesize.Android)
	if err != nil {
		return fmt.Errorf("cannot use %.80q as a size: write a number of bytes, such as 16M", args[0])
	}
	p.SocketBuffer = size
	return nil
}
