package cli

import (
	"testing"
	"time"
)

func TestTimesAsPeopleWriteThem(t *testing.T) {
	now := time.Date(2025, 3, 1, 14, 0, 0, 0, time.FixedZone("", 3600))
	for text, want := range map[string]string{
		"10 min ago":           "2025-03-01 13:50:00",
		"-1h":                  "2025-03-01 13:00:00",
		"1h30m":                "2025-03-01 12:30:00",
		"2 Days 3 hours ago":   "2025-02-27 11:00:00",
		"12:30":                "2025-03-01 12:30:00",
		"9:05:07":              "2025-03-01 09:05:07",
		"today":                "2025-03-01 00:00:00",
		"yesterday":            "2025-02-28 00:00:00",
		"2025-01-02":           "2025-01-02 00:00:00",
		"2025-01-02 03:04":     "2025-01-02 03:04:00",
		"2025-01-02T03:04:05Z": "2025-01-02 04:04:05",
		"2025-01-02 03:04 UTC": "2025-01-02 04:04:00",
		"@86400":               "1970-01-02 01:00:00",
	} {
		got, err := parseSince(text, now)
		if err != nil || got.In(now.Location()).Format(time.DateTime) != want {
			t.Errorf("%q is %v, %v; want %s", text, got, err, want)
		}
	}
	for _, text := range []string{"", "ago", "10", "-", "5 parsecs ago", "25:00", "2025-02-30", "1..2h", "+1h"} {
		if got, err := parseSince(text, now); err == nil {
			t.Errorf("%q is taken for %v", text, got)
		}
	}
	for text, want := range map[string]time.Duration{
		"now": 0, "+0": 0, "+5": 5 * time.Minute, "14:30": 30 * time.Minute, "13:00": 23 * time.Hour,
	} {
		if got, err := parseShutdownTime(text, now); got != want || err != nil {
			t.Errorf("shutdown %s is in %v, %v; want %v", text, got, err, want)
		}
	}
}
