package cli

import (
	"math"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// parseSince reads a time as people give it to journalctl. A time without a zone is in that of now.
func parseSince(text string, now time.Time) (time.Time, error) {
	text = strings.TrimSpace(text)
	lower := strings.ToLower(text)
	switch lower {
	case "now":
		return now, nil
	case "today":
		return atTimeOfDay(now, time.Time{}), nil
	case "yesterday":
		return atTimeOfDay(now.AddDate(0, 0, -1), time.Time{}), nil
	}
	if digits, ok := strings.CutPrefix(text, "@"); ok {
		if seconds, err := strconv.ParseInt(digits, 10, 64); err == nil {
			return time.Unix(seconds, 0), nil
		}
	}
	if age, ok := parseAge(strings.TrimSuffix(strings.TrimPrefix(lower, "-"), "ago")); ok {
		return now.Add(-age), nil
	}
	zoned := strings.Replace(text, " UTC", "Z", 1)
	for _, clock := range []string{"15:04", "15:04:05"} {
		if at, err := time.Parse(clock, text); err == nil {
			return atTimeOfDay(now, at), nil
		}
		for _, zone := range []string{"", "Z07:00", " Z07:00", "Z0700", " Z0700"} {
			for _, date := range []string{"2006-01-02 ", "2006-01-02T"} {
				at, err := time.ParseInLocation(date+clock+zone, zoned, now.Location())
				if err == nil {
					return at, nil
				}
			}
		}
	}
	if at, err := time.ParseInLocation(time.DateOnly, text, now.Location()); err == nil {
		return at, nil
	}
	const examples = `"10 min ago", -1h, 12:30, today or "2025-03-01 12:30"`
	return time.Time{}, usagef("%q is not a time; write it as %s", text, examples)
}

func atTimeOfDay(day, clock time.Time) time.Time {
	hour, minute, second := clock.Clock()
	return time.Date(day.Year(), day.Month(), day.Day(), hour, minute, second, 0, day.Location())
}

// parseAge reads one or more numbers with units, such as "1h30m" or "2 days 3 hours".
func parseAge(text string) (time.Duration, bool) {
	var total float64
	rest := strings.TrimSpace(text)
	if rest == "" {
		return 0, false
	}
	for rest != "" {
		afterNumber := strings.TrimLeft(rest, "0123456789.")
		number, err := strconv.ParseFloat(strings.TrimSuffix(rest, afterNumber), 64)
		afterNumber = strings.TrimSpace(afterNumber)
		afterUnit := strings.TrimLeftFunc(afterNumber, unicode.IsLetter)
		unit := timeUnit(strings.TrimSuffix(afterNumber, afterUnit))
		if err != nil || unit == 0 {
			return 0, false
		}
		total += number * float64(unit)
		rest = strings.TrimSpace(afterUnit)
	}
	return time.Duration(min(total, math.MaxInt64/2)), true
}

// timeUnit returns 0 for a word that is no unit.
func timeUnit(word string) time.Duration {
	switch word {
	case "ms":
		return time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		return time.Second
	case "m", "min", "mins", "minute", "minutes":
		return time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		return time.Hour
	case "d", "day", "days":
		return 24 * time.Hour
	case "w", "week", "weeks":
		return 7 * 24 * time.Hour
	}
	return 0
}

// parseShutdownTime reads now, +MINUTES or HH:MM, and returns how long it is until then.
func parseShutdownTime(text string, now time.Time) (time.Duration, error) {
	if text == "now" {
		return 0, nil
	}
	if minutes, err := strconv.ParseUint(strings.TrimPrefix(text, "+"), 10, 19); err == nil {
		return time.Duration(minutes) * time.Minute, nil
	}
	clock, err := time.Parse("15:04", text)
	if err != nil {
		return 0, usagef("%q is not a time, so nothing was done; use now, +MINUTES or HH:MM", text)
	}
	at := atTimeOfDay(now, clock)
	if at.Before(now) {
		at = atTimeOfDay(now.AddDate(0, 0, 1), clock)
	}
	return at.Sub(now), nil
}
