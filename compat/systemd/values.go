package systemd

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// Forever is the time span "infinity".
const Forever = time.Duration(math.MaxInt64)

// Bool reads yes, no, and their other spellings.
func Bool(value string) (bool, error) {
	switch strings.ToLower(value) {
	case "1", "yes", "y", "true", "t", "on":
		return true, nil
	case "0", "no", "n", "false", "f", "off":
		return false, nil
	}
	return false, fmt.Errorf("%.64q is not yes or no", value)
}

// Span reads a time span, such as "90", "500ms" or "1h 30min".
func Span(value string) (time.Duration, error) {
	if value == "infinity" {
		return Forever, nil
	}
	total, ok := sum(value, timeUnit)
	if !ok {
		return 0, fmt.Errorf("%.64q is not a time, such as 90, 500ms or 1h 30min", value)
	}
	return time.Duration(total), nil
}

// Size reads a number of bytes, such as "512" or "1.5G". K is 1024.
func Size(value string) (int64, error) {
	total, ok := sum(value, func(unit string) float64 {
		if unit == "" {
			return 1
		}
		if power := strings.Index("BKMGTPE", unit); power >= 0 && len(unit) == 1 {
			return math.Pow(1024, float64(power))
		}
		return 0
	})
	if !ok {
		return 0, fmt.Errorf("%.64q is not a size, such as 4096, 64K or 2G", value)
	}
	return total, nil
}

// sum adds up numbers that each have a unit. Scale returns 0 for an unknown unit.
func sum(value string, scale func(unit string) float64) (total int64, ok bool) {
	const digits = "0123456789."
	var exact float64
	for rest := value; rest != ""; {
		afterNumber := strings.TrimLeft(rest, digits)
		number, err := strconv.ParseFloat(strings.TrimSuffix(rest, afterNumber), 64)
		end := strings.IndexAny(afterNumber, digits)
		if end < 0 {
			end = len(afterNumber)
		}
		unit := scale(strings.TrimSpace(afterNumber[:end]))
		if err != nil || unit == 0 {
			return 0, false
		}
		exact += number * unit
		rest = afterNumber[end:]
	}
	return int64(math.Round(exact)), value != "" && exact < math.MaxInt64
}

func timeUnit(unit string) float64 {
	const day = float64(24 * time.Hour)
	switch unit {
	case "us", "usec", "µs", "μs":
		return float64(time.Microsecond)
	case "ms", "msec":
		return float64(time.Millisecond)
	case "", "s", "sec", "second", "seconds":
		return float64(time.Second)
	case "m", "min", "minute", "minutes":
		return float64(time.Minute)
	case "h", "hr", "hour", "hours":
		return float64(time.Hour)
	case "d", "day", "days":
		return day
	case "w", "week", "weeks":
		return 7 * day
	case "M", "month", "months":
		return 365.25 * day / 12
	case "y", "year", "years":
		return 365.25 * day
	}
	return 0
}
