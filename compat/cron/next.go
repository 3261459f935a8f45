package cron

import "time"

const (
	allHours = 1<<24 - 1
	// longestGap is the most years between two dates that match: 29 February on one day of the week.
	longestGap = 40
)

// EveryHour reports whether the times are in all 24 hours of a day.
func (t Times) EveryHour() bool { return t.hours == allHours }

// Reading is what a local clock shows at an instant, written as a time in UTC.
// Where the clocks go back, two instants have the same reading.
func Reading(at time.Time) time.Time {
	_, offset := at.Zone()
	return at.UTC().Add(time.Duration(offset) * time.Second)
}

// Next returns the first of the times that is later than after, in the zone of after.
//
// A time that daylight saving skips comes at the end of the gap. A time that it repeats comes
// once, if the caller gives the [Reading] of the latest time that it has used as done.
// Times that are in [Times.EveryHour] keep their pace instead, and ignore done.
func (t Times) Next(after, done time.Time) time.Time {
	from := Reading(after)
	if !t.EveryHour() && done.After(from) {
		from = done
	}
	wanted := t.nextReading(from)
	// Each turn looks at one period in which the zone's offset stays the same.
	for start := after; ; {
		ahead := wanted.Sub(Reading(start))
		at := start.Add(max(ahead, 0))
		end := periodEnd(start)
		if at.Before(end) {
			return at
		}
		start = end
		if t.EveryHour() {
			wanted = t.nextReading(Reading(start).Add(-time.Second))
		}
	}
}

// periodEnd returns a later instant, before which the zone's offset does not change.
func periodEnd(at time.Time) time.Time {
	_, end := at.ZoneBounds()
	switch {
	case end.IsZero():
		return at.AddDate(1, 0, 0)
	case !end.After(at): // Go gives this on the last day of a leap year
		return at.Add(time.Hour)
	}
	return end
}

// nextReading returns the first reading that matches and is later than after, or zero if there is none.
func (t Times) nextReading(after time.Time) time.Time {
	const day = 24 * time.Hour
	limit := after.AddDate(longestGap+1, 0, 0)
	for at := after.Truncate(time.Minute).Add(time.Minute); at.Before(limit); {
		switch {
		case !t.months.has(int(at.Month())):
			at = time.Date(at.Year(), at.Month()+1, 1, 0, 0, 0, 0, time.UTC)
		case !t.hasDay(at):
			at = at.Truncate(day).Add(day)
		case !t.hours.has(at.Hour()):
			at = at.Truncate(time.Hour).Add(time.Hour)
		case !t.minutes.has(at.Minute()):
			at = at.Add(time.Minute)
		default:
			return at
		}
	}
	return time.Time{}
}

func (t Times) hasDay(at time.Time) bool {
	inMonth := t.days.has(at.Day())
	inWeek := t.weekdays.has(int(at.Weekday()))
	if t.eitherDay {
		return inMonth || inWeek
	}
	return inMonth && inWeek
}
