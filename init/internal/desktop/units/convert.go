package units

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/systemd"
)

// Note is the severity of a setting that is not carried over. Lost confinement is a warning.
const Note source.Severity = "note"

// Script is what a unit becomes.
type Script struct {
	Unit     systemd.Name
	FileName string // such as ssh.lua or logrotate.timer.lua
	Lua      string // "" if the unit is refused. An error in Findings then says why
	Findings []source.Diagnostic
}

// conversion is the work on one script.
type conversion struct {
	set      *Set
	unit     *reader
	readers  []*reader // that of the unit, and those of its sockets
	findings []source.Diagnostic
	options  []option // of the service
	handlers []string // code that follows the service
}

// Convert returns the script for a unit of the set. For a socket, that is the script of its service.
func (s *Set) Convert(u *Unit) Script {
	if owner := s.service(u.Name); u.Name.Kind() == "socket" && s.members[owner] != nil {
		u = s.members[owner]
	}
	c := &conversion{set: s}
	c.unit = c.read(u)
	script := Script{Unit: u.Name, FileName: string(u.Name) + ".lua"}
	var body string
	switch kind := u.Name.Kind(); {
	case slices.ContainsFunc(u.Findings, isError): // a file of it cannot be read
	case len(u.Settings) == 0:
		c.findings = nil // one for each line
		c.refuse(c.unit.whole(), "it has no section such as [Service] with a setting, so it is not a systemd unit")
	case kind == "service":
		body = c.service()
		script.FileName = c.serviceFile()
	case kind == "timer":
		body = c.timer()
	case kind == "path":
		body = c.path()
	case kind == "socket":
		c.refuse(c.unit.whole(), "its service %s cannot be loaded; put that file beside it", u.Triggers())
	default:
		c.refuse(c.unit.whole(), "only .service, .socket, .timer and .path units can be converted")
	}
	if slices.ContainsFunc(c.findings, isError) {
		script.Findings = slices.DeleteFunc(c.findings, func(d source.Diagnostic) bool { return d.Severity == Note })
		return script
	}
	head := c.head()
	for _, r := range c.readers {
		r.reportUnused()
	}
	slices.SortStableFunc(c.findings, func(a, b source.Diagnostic) int {
		return cmp.Or(cmp.Compare(a.Pos.File, b.Pos.File), cmp.Compare(a.Pos.Line, b.Pos.Line))
	})
	script.Findings = slices.Compact(c.findings)
	script.Lua = c.assemble(head, script.Findings, body)
	return script
}

func isError(d source.Diagnostic) bool { return d.Severity == source.Error }

// head returns the comment that opens the script.
func (c *conversion) head() string {
	var out string
	if s, found := c.unit.last("Description"); found {
		text, err := systemd.ExpandSpecifiers(s.Value, c.unit.Name.Specifier)
		if err != nil || c.unit.Name.IsTemplate() {
			text = s.Value
		}
		out = comment(text, "")
	}
	var files []string
	for _, r := range c.readers {
		files = append(files, r.Files...)
	}
	out += comment("Converted from "+strings.Join(files, ", "), "")
	var pages []string
	for _, s := range c.unit.all("Documentation") {
		pages = append(pages, s.Value)
	}
	if len(pages) > 0 {
		out += comment("See "+strings.Join(pages, " "), "")
	}
	return out
}

func (c *conversion) assemble(head string, findings []source.Diagnostic, body string) string {
	if len(findings) > 0 {
		head += "--\n"
	}
	for _, d := range findings {
		d.Pos.File = d.Pos.File[strings.LastIndexByte(d.Pos.File, '/')+1:]
		head += comment(d.String(), indent)
	}
	body = strings.Join(append([]string{body}, c.handlers...), "\n")
	if c.unit.Name.IsTemplate() && !c.accepts() {
		body = c.forEachInstance(body)
	}
	head += "import \"moonrise:linux\"\n"
	for _, module := range []string{"systemd", "systemd_timer"} {
		if usesModule(body, module) {
			head += fmt.Sprintf("local %s = require %q\n", module, module)
		}
	}
	return head + "\n" + body
}

// forEachInstance puts the code of a template in a loop.
func (c *conversion) forEachInstance(body string) string {
	instances := "{}"
	if name := c.unit.Value("DefaultInstance"); name != "" {
		instances = table([]string{quote(name)}, 30)
	}
	return "-- Name each instance in this list.\nlocal instances = " + instances + "\n\n" +
		"for _, instance in ipairs(instances) do\n" + indented(body) + "end\n"
}

func (c *conversion) report(severity source.Severity, s systemd.Setting, format string, args ...any) {
	message := fmt.Sprintf(format, args...)
	if s.Key != "" {
		text := s.String()
		if runes := []rune(text); len(runes) > 80 {
			text = string(runes[:77]) + "..."
		}
		message = text + ": " + message
	}
	c.findings = append(c.findings, source.Diagnostic{Pos: s.Pos, Severity: severity, Message: message})
}

func (c *conversion) note(s systemd.Setting, format string, args ...any) {
	c.report(Note, s, format, args...)
}

func (c *conversion) warn(s systemd.Setting, format string, args ...any) {
	c.report(source.Warning, s, format, args...)
}

func (c *conversion) refuse(s systemd.Setting, format string, args ...any) {
	c.report(source.Error, s, "cannot convert %s: %s", c.unit.Name, fmt.Sprintf(format, args...))
}

// invalid reports a value that systemd would skip too.
func (c *conversion) invalid(s systemd.Setting, err error) { c.warn(s, "it is skipped: %v", err) }
