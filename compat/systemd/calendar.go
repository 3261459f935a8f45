package systemd

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

const maxCalendarLength = 1000

// Calendar is a calendar event. Each list is sorted, and nil means every value.
// A time matches if it is in all of the lists.
type Calendar struct {
	Weekdays []int // 0 is Sunday
	Years    []int
	Months   []int
	Days     []int
	FromEnd  bool // Days count from the end of the month, where 1 is the last
	Hours    []int
	Minutes  []int
	Seconds  []int
	Zone     string // "" for local time
}

// ParseCalendar reads the value of OnCalendar, such as "daily" or "Mon..Fri *-*-* 03:30".
func ParseCalendar(value string) (Calendar, error) {
	c := Calendar{Hours: []int{0}, Minutes: []int{0}, Seconds: []int{0}}
	if err := c.read(value); err != nil {
		return c, fmt.Errorf("%.64q is not a calendar event, such as Mon *-*-* 03:30: %w", value, err)
	}
	return c, nil
}

func (c *Calendar) read(value string) error {
	words := strings.Fields(value)
	if len(words) == 0 || len(value) > maxCalendarLength {
		return fmt.Errorf("it must have 1 to %d characters", maxCalendarLength)
	}
	if last := words[len(words)-1]; len(words) > 1 && last[0] >= 'A' && last[0] <= 'z' {
		c.Zone = last
		words = words[:len(words)-1]
	}
	if long := shorthand(strings.ToLower(words[0])); long != "" && len(words) == 1 {
		words = strings.Fields(long)
	}
	var errs []error
	if words[0][0] >= 'A' {
		errs = append(errs, c.readWeekdays(words[0]))
		words = words[1:]
	}
	if len(words) > 0 && !strings.Contains(words[0], ":") {
		errs = append(errs, c.readDate(words[0]))
		words = words[1:]
	}
	if len(words) > 0 {
		errs = append(errs, c.readTime(words[0]))
	}
	if len(words) > 1 {
		errs = append(errs, fmt.Errorf("%.20q comes after the time", words[1]))
	}
	return firstError(errs...)
}

func firstError(errs ...error) error {
	if i := slices.IndexFunc(errs, func(err error) bool { return err != nil }); i >= 0 {
		return errs[i]
	}
	return nil
}

func shorthand(word string) string {
	switch word {
	case "minutely":
		return "*:*"
	case "hourly":
		return "*:0"
	case "daily":
		return "0:0"
	case "weekly":
		return "Mon"
	case "monthly":
		return "*-1"
	case "quarterly":
		return "1,4,7,10-1"
	case "semiannually", "semi-annually", "biannually", "bi-annually":
		return "1,7-1"
	case "yearly", "annually":
		return "1-1"
	}
	return ""
}

func (c *Calendar) readWeekdays(word string) error {
	for item := range strings.SplitSeq(strings.TrimSuffix(word, ","), ",") {
		from, to, isRange := strings.Cut(strings.Replace(item, "..", "-", 1), "-")
		if !isRange {
			to = from
		}
		first, last := weekday(from), weekday(to)
		if first == 0 || last < first {
			return fmt.Errorf("%.20q is not a weekday, or a range within Mon..Sun", item)
		}
		for day := first; day <= last; day++ {
			c.Weekdays = append(c.Weekdays, day%7)
		}
	}
	c.Weekdays = normalize(c.Weekdays, 7)
	return nil
}

// weekday returns 1 for Monday to 7 for Sunday, and 0 for any other word.
func weekday(word string) int {
	for day := 1; day <= 7; day++ {
		name := time.Weekday(day % 7).String()
		if strings.EqualFold(word, name) || strings.EqualFold(word, name[:3]) {
			return day
		}
	}
	return 0
}

func (c *Calendar) readDate(word string) error {
	c.FromEnd = strings.LastIndex(word, "~") > strings.LastIndex(word, "-")
	if c.FromEnd {
		word = strings.Replace(word, "~", "-", 1)
	}
	parts := strings.Split(word, "-")
	if len(parts) == 2 {
		parts = slices.Insert(parts, 0, "*")
	}
	if len(parts) != 3 {
		return errors.New("a date is YEAR-MONTH-DAY or MONTH-DAY")
	}
	return firstError(
		field{name: "year", least: 1970, most: 2199}.read(parts[0], &c.Years),
		field{name: "month", least: 1, most: 12}.read(parts[1], &c.Months),
		field{name: "day", least: 1, most: 31, downwards: c.FromEnd}.read(parts[2], &c.Days))
}

func (c *Calendar) readTime(word string) error {
	parts := strings.Split(word, ":")
	if len(parts) == 2 {
		parts = append(parts, "0")
	}
	if len(parts) != 3 {
		return errors.New("a time is HOUR:MINUTE or HOUR:MINUTE:SECOND")
	}
	return firstError(
		field{name: "hour", most: 23}.read(parts[0], &c.Hours),
		field{name: "minute", most: 59}.read(parts[1], &c.Minutes),
		field{name: "second", most: 59}.read(parts[2], &c.Seconds))
}

// field is one part of a date or a time.
type field struct {
	name        string
	least, most int
	downwards   bool // a repetition with no end runs towards the least value
}

// read takes "*", or a list of N, N..M, N/STEP and N..M/STEP.
func (f field) read(text string, into *[]int) error {
	*into = nil
	if text == "*" {
		return nil
	}
	for item := range strings.SplitSeq(text, ",") {
		span, stepText, repeats := strings.Cut(item, "/")
		from, to, isRange := strings.Cut(span, "..")
		if !isRange {
			to = from
		}
		if !repeats {
			stepText = "1"
		}
		first, last := f.number(from), f.number(to)
		step, err := strconv.Atoi(stepText)
		if err != nil || step < 1 || step > f.most || first < f.least || last < first || last > f.most {
			return fmt.Errorf("the %s %.20q must be whole numbers from %d to %d", f.name, item, f.least, f.most)
		}
		if repeats && !isRange && f.downwards {
			first = (first-1)%step + 1
		} else if repeats && !isRange {
			last = f.most
		}
		for n := first; n <= last; n += step {
			*into = append(*into, n)
		}
	}
	*into = normalize(*into, f.most-f.least+1)
	return nil
}

// number returns -1 for what is not a number.
func (f field) number(text string) int {
	n, err := strconv.Atoi(text)
	switch {
	case err != nil || n < 0:
		return -1
	case f.name == "year" && n < 70:
		return n + 2000
	case f.name == "year" && n < 100:
		return n + 1900
	}
	return n
}

// normalize sorts values, and returns nil if they are all that there can be.
func normalize(values []int, possible int) []int {
	slices.Sort(values)
	values = slices.Compact(values)
	if len(values) == possible {
		return nil
	}
	return values
}
