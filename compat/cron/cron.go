// Package cron reads the five time fields of a crontab line, and finds the times that they name.
package cron

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// set holds small numbers, one bit each.
type set uint64

func (s set) has(n int) bool { return s&(1<<n) != 0 }

// Times is a set of minutes on the calendar.
type Times struct {
	minutes, hours, days, months, weekdays set
	// eitherDay is cron's rule: if neither day field starts with *, one of the two is enough.
	eitherDay bool
}

// field describes one of the five.
type field struct {
	name        string
	first, last int
	// names stand for first and the numbers after it.
	names string
}

const (
	monthNames   = "january february march april may june july august september october november december"
	weekdayNames = "sunday monday tuesday wednesday thursday friday saturday"
	// lateSunday is the second number that Sunday has.
	lateSunday = 7
)

// Parse reads "minute hour day month weekday", or a short form such as "@daily".
func Parse(text string) (Times, error) {
	words, err := split(text)
	if err != nil {
		return Times{}, err
	}
	fields := []field{
		{name: "minute", last: 59},
		{name: "hour", last: 23},
		{name: "day of the month", first: 1, last: 31},
		{name: "month", first: 1, last: 12, names: monthNames},
		{name: "day of the week", last: lateSunday, names: weekdayNames},
	}
	var times Times
	for i, into := range []*set{&times.minutes, &times.hours, &times.days, &times.months, &times.weekdays} {
		for item := range strings.SplitSeq(words[i], ",") {
			numbers, err := fields[i].parse(item)
			if err != nil {
				return Times{}, err
			}
			*into |= numbers
		}
	}
	if times.weekdays.has(lateSunday) {
		times.weekdays |= 1 << time.Sunday
	}
	times.eitherDay = words[2][0] != '*' && words[4][0] != '*'
	if times.nextReading(time.Unix(0, 0).UTC()).IsZero() {
		return Times{}, errors.New("that date never comes, because none of those months has that day")
	}
	return times, nil
}

func split(text string) ([]string, error) {
	text = strings.ToLower(strings.TrimSpace(text))
	switch text {
	case "@hourly":
		text = "0 * * * *"
	case "@daily", "@midnight":
		text = "0 0 * * *"
	case "@weekly":
		text = "0 0 * * 0"
	case "@monthly":
		text = "0 0 1 * *"
	case "@yearly", "@annually":
		text = "0 0 1 1 *"
	case "@reboot":
		return nil, errors.New("@reboot is not a time; use the trigger boot")
	}
	if strings.HasPrefix(text, "@") {
		return nil, fmt.Errorf("%.40q is unknown; use @hourly, @daily, @weekly, @monthly or @yearly", text)
	}
	words := strings.Fields(text)
	if len(words) != 5 {
		return nil, fmt.Errorf("it must have 5 fields, and has %d; "+
			"give the minute, hour, day of the month, month and day of the week", len(words))
	}
	return words, nil
}

// parse reads one item of a list: *, N or N-M, with an optional /STEP.
func (f field) parse(item string) (set, error) {
	span, stepText, hasStep := strings.Cut(item, "/")
	from, to, err := f.span(span, hasStep)
	if err != nil {
		return 0, err
	}
	step := uint64(1)
	if hasStep {
		step, err = strconv.ParseUint(stepText, 10, 8)
		most := f.last - f.first + 1
		if err != nil || step < 1 || int(step) > most {
			return 0, fmt.Errorf("the step of the %s must be from 1 to %d, not %.40q", f.name, most, stepText)
		}
	}
	var numbers set
	for n := from; n <= to; n += int(step) {
		numbers |= 1 << n
	}
	return numbers, nil
}

func (f field) span(text string, hasStep bool) (from, to int, err error) {
	if text == "*" {
		return f.first, f.last, nil
	}
	fromText, toText, isRange := strings.Cut(text, "-")
	from, err = f.number(fromText)
	switch {
	case err != nil:
		return 0, 0, err
	case !isRange && hasStep:
		return from, f.last, nil
	case !isRange:
		return from, from, nil
	}
	to, err = f.number(toText)
	if err != nil {
		return 0, 0, err
	}
	if f.names == weekdayNames && to == 0 && from > 0 {
		to = lateSunday
	}
	if to < from {
		return 0, 0, fmt.Errorf("the range %.40q of the %s goes backwards; write it as two ranges", text, f.name)
	}
	return from, to, nil
}

func (f field) number(text string) (int, error) {
	names := strings.Fields(f.names)
	i := slices.IndexFunc(names, func(name string) bool { return text == name || text == name[:3] })
	if i >= 0 {
		return f.first + i, nil
	}
	n, err := strconv.ParseUint(text, 10, 8)
	if err == nil && int(n) >= f.first && int(n) <= f.last {
		return int(n), nil
	}
	orName := ""
	if len(names) > 0 {
		orName = " or a name such as " + names[1][:3]
	}
	return 0, fmt.Errorf("the %s must be from %d to %d%s, not %.40q", f.name, f.first, f.last, orName, text)
}
