package cron

import (
	"math/rand/v2"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"
)

const layout = "2006-01-02 15:04 MST"

func zone(t *testing.T, name string) *time.Location {
	t.Helper()
	z, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return z
}

func parse(t *testing.T, text string) Times {
	t.Helper()
	times, err := Parse(text)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return times
}

func TestNext(t *testing.T) {
	for _, c := range []struct{ times, from, want string }{
		{"0 3 * * *", "2026-01-01 03:00", "2026-01-02 03:00 CET, 2026-01-03 03:00 CET"},
		{"10-30/15,59 1 * * *", "2026-01-01 00:00", "2026-01-01 01:10 CET, 2026-01-01 01:25 CET, 2026-01-01 01:59 CET"},
		{"50/5 1 * * *", "2026-01-01 01:50", "2026-01-01 01:55 CET, 2026-01-02 01:50 CET"},
		{" 0\t0 * FEB Sat-sun\r\n", "2026-01-01 00:00", "2026-02-01 00:00 CET, 2026-02-07 00:00 CET"},
		{"0 0 * * 7", "2026-01-01 00:00", "2026-01-04 00:00 CET"},
		{"@weekly", "2026-01-01 00:00", "2026-01-04 00:00 CET"},
		{"@yearly", "2026-01-01 00:00", "2027-01-01 00:00 CET"},
		// With both day fields, either is enough, unless one starts with a star.
		{"0 0 13 * friday", "2026-01-08 00:00", "2026-01-09 00:00 CET, 2026-01-13 00:00 CET, 2026-01-16 00:00 CET"},
		{"0 0 */2 * fri", "2026-01-01 00:00", "2026-01-09 00:00 CET, 2026-01-23 00:00 CET"},
		{"0 0 29 2 *", "2096-03-01 00:00", "2104-02-29 00:00 CET"},
		{"0 12 * * *", "2040-12-30 13:00", "2040-12-31 12:00 CET, 2041-01-01 12:00 CET"},
		{"30 2 * * *", "2026-03-28 12:00", "2026-03-29 03:00 CEST, 2026-03-30 02:30 CEST"},
		{"0,30 2,3 * * *", "2026-03-28 12:00", "2026-03-29 03:00 CEST, 2026-03-29 03:30 CEST"},
		{"30 2 * * *", "2026-10-24 12:00", "2026-10-25 02:30 CEST, 2026-10-26 02:30 CET"},
		{"30 * * * *", "2026-03-29 01:00", "2026-03-29 01:30 CET, 2026-03-29 03:30 CEST"},
		{"@hourly", "2026-10-25 01:30", "2026-10-25 02:00 CEST, 2026-10-25 02:00 CET, 2026-10-25 03:00 CET"},
	} {
		times := parse(t, c.times)
		at, err := time.ParseInLocation("2006-01-02 15:04", c.from, zone(t, "Europe/Berlin"))
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for range strings.SplitSeq(c.want, ", ") {
			at = times.Next(at, Reading(at))
			got = append(got, at.Format(layout))
		}
		if text := strings.Join(got, ", "); text != c.want {
			t.Errorf("%q from %s gives %s, want %s", c.times, c.from, text, c.want)
		}
	}
}

func TestADailyTimeComesOnceADayInEveryKindOfZone(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, name := range []string{"UTC", "America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu", "Europe/Dublin"} {
		for hour := range 24 {
			times := parse(t, "0 0 * * *")
			times.hours = 1 << hour
			times.minutes = 1 << random.IntN(60)
			first := time.Date(2024+random.IntN(40), 1, 1, 0, 0, 0, 0, zone(t, name))
			at := first.Add(-time.Second)
			for day := range 366 {
				at = times.Next(at, Reading(at))
				if want := Reading(first).AddDate(0, 0, day); at.YearDay() != want.YearDay() {
					t.Fatalf("in %s, run %d from %v is at %v", name, day, first, at)
				}
			}
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"":              "it must have 5 fields, and has 0",
		"0 0 3 * * *":   "it must have 5 fields, and has 6",
		"60 * * * *":    `the minute must be from 0 to 59, not "60"`,
		"0 1, * * *":    `the hour must be from 0 to 23, not ""`,
		"0 -1 * * *":    "the hour must be from 0 to 23",
		"0 0 0 * *":     "the day of the month must be from 1 to 31",
		"0 0 * * mo":    "or a name such as mon",
		"*/0 * * * *":   "the step of the minute must be from 1 to 60",
		"*/90 * * * *":  "the step of the minute must be from 1 to 60",
		"0 22-2 * * *":  "goes backwards",
		"0 0 30 feb *":  "that date never comes",
		"@reboot":       "use the trigger boot",
		"@occasionally": "use @hourly",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gives %v, want %q", text, err, want)
		}
	}
}
