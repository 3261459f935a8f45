package units

import (
	"slices"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

// triggered returns the name of the service that a timer or a path starts.
func (c *conversion) triggered() string {
	r := c.unit
	c.reportDependencies(r)
	text, s := r.text("Unit")
	if text == "" {
		s = r.whole()
		text = r.fill(s, "%N.service")
	}
	name := systemd.Name(text)
	switch {
	case name.Kind() != "service" || !systemd.Name(withoutCode(text)).Valid():
		c.refuse(s, "it can start only a service")
	case strings.Contains(text, "\x00"):
		return name.Stem()
	case !c.set.open && c.set.service(name) == "":
		c.refuse(s, "its service %s cannot be loaded", name)
	}
	return ServiceName(c.set.root.Canonical(name))
}

func (c *conversion) timer() string {
	r := c.unit
	service := c.triggered()
	spans := map[string]string{
		"OnActiveSec": "after_load", "OnBootSec": "after_boot", "OnStartupSec": "after_boot",
		"OnUnitActiveSec": "after_start", "OnUnitInactiveSec": "after_exit",
	}
	var events []systemd.Calendar
	delays := map[string][]string{}
	// An empty value of any of these clears them all.
	for _, s := range sinceReset(r.every(func(key string) bool { return key == "OnCalendar" || spans[key] != "" })) {
		if s.Key == "OnCalendar" {
			events = append(events, c.calendar(s)...)
		} else if d, err := systemd.Span(s.Value); err != nil {
			c.invalid(s, err)
		} else if d != systemd.Forever {
			delays[spans[s.Key]] = append(delays[spans[s.Key]], seconds(d))
		}
	}
	if len(events)+len(delays) == 0 {
		c.refuse(r.whole(), "it has no time to start at, such as OnCalendar=daily")
	}
	var fields []string
	for _, name := range []string{"after_load", "after_boot", "after_start", "after_exit"} {
		if values := delays[name]; len(values) == 1 {
			fields = append(fields, field(name, values[0]))
		} else if len(values) > 1 {
			fields = append(fields, field(name, table(values, 20)))
		}
	}
	if r.yes("Persistent") && len(events) > 0 {
		fields = append(fields, "persistent = true")
	}
	if d, _ := r.span("RandomizedDelaySec"); d > 0 && d != systemd.Forever {
		fields = append(fields, field("random_delay", seconds(d)))
	}
	if function := conditionFunction(r.tests(), nil); function != "" {
		fields = append(fields, field("condition", function))
	}
	var plain string
	var calendars []string
	for _, event := range events {
		extras := beyondCron(event)
		calendars = append(calendars, table(append([]string{quote(cron(event))}, extras...), 16))
		if len(extras) == 0 && (event.Days == nil || event.Weekdays == nil) {
			plain += handler("schedule", cron(event), call("start", service))
		} else {
			fields = append(fields, "")
		}
	}
	if len(fields) == 0 {
		return plain
	}
	fields = slices.DeleteFunc(fields, func(text string) bool { return text == "" })
	if len(calendars) > 0 {
		fields = slices.Insert(fields, 0, field("calendar", tableOrBlock(calendars, 14)))
	}
	return "systemd_timer.start(" + quote(service) + ", " + block(fields) + ")\n"
}

// calendar returns the event of a setting, or none if it is wrong.
func (c *conversion) calendar(s systemd.Setting) []systemd.Calendar {
	event, err := systemd.ParseCalendar(c.unit.fill(s, s.Value))
	if err != nil {
		c.invalid(s, err)
		return nil
	}
	if event.Zone != "" && !strings.EqualFold(event.Zone, "UTC") {
		c.note(s, "the zone is not carried over: the time is the machine's local time")
	}
	return []systemd.Calendar{event}
}

// cron returns the five fields of an event.
func cron(e systemd.Calendar) string {
	return strings.Join([]string{
		cronList(e.Minutes), cronList(e.Hours), cronList(e.Days), cronList(e.Months), cronList(e.Weekdays),
	}, " ")
}

// beyondCron returns what five fields cannot say, as fields for the module systemd_timer.
func beyondCron(e systemd.Calendar) []string {
	var fields []string
	if !slices.Equal(e.Seconds, []int{0}) {
		fields = append(fields, field("seconds", quote(cronList(e.Seconds))))
	}
	if e.Years != nil {
		fields = append(fields, field("years", quote(cronList(e.Years))))
	}
	if e.FromEnd && e.Days != nil {
		fields = append(fields, "from_end = true")
	}
	if strings.EqualFold(e.Zone, "UTC") {
		fields = append(fields, "utc = true")
	}
	return fields
}

// cronList writes sorted numbers as 1-5,9, and nil as *.
func cronList(numbers []int) string {
	if numbers == nil {
		return "*"
	}
	var items []string
	for len(numbers) > 0 {
		run := 1
		for run < len(numbers) && numbers[run] == numbers[0]+run {
			run++
		}
		item := strconv.Itoa(numbers[0])
		if run > 1 {
			item += "-" + strconv.Itoa(numbers[run-1])
		}
		items = append(items, item)
		numbers = numbers[run:]
	}
	return strings.Join(items, ",")
}

func (c *conversion) path() string {
	r := c.unit
	service := c.triggered()
	var watched []string
	var plain string
	for _, s := range r.all("PathExists", "PathExistsGlob", "PathChanged", "PathModified", "DirectoryNotEmpty") {
		file := r.fill(s, s.Value)
		folder := file[:strings.LastIndexByte(file, '/')+1]
		if !strings.HasPrefix(file, "/") || (s.Key == "PathExistsGlob" && strings.ContainsAny(folder, "*?[")) {
			c.warn(s, "it is skipped: it must be an absolute path, with a pattern only in its last part")
			continue
		}
		watched = append(watched, s.Key+"="+file)
		plain += handler("fs.watch", file, call("start", service))
	}
	if len(watched) == 0 {
		c.refuse(r.whole(), "it has no path to watch, such as PathChanged=/etc/app.conf")
	}
	fields := quoteAll(watched)
	if r.yes("MakeDirectory") {
		mode, _ := lastValid(r, func(value string) (string, error) {
			return value, checkOption("runtime_dir", []string{"name", value})
		}, "DirectoryMode")
		if mode == "" {
			mode = "0755"
		}
		fields = append(fields, field("make_directory", quote(mode)))
	}
	if function := conditionFunction(r.tests(), nil); function != "" {
		fields = append(fields, field("condition", function))
	}
	testsState := func(text string) bool { return strings.HasPrefix(text, "PathExists") || text[0] == 'D' }
	if len(fields) == len(watched) && !slices.ContainsFunc(watched, testsState) {
		return plain
	}
	return "systemd.watch(" + quote(service) + ", " + block(fields) + ")\n"
}
