package scenario

import (
	"cmp"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/engine/script"
	"github.com/moonrise-init/moonrise/luart"
)

const (
	zoneFolder  = "/usr/share/zoneinfo"
	maxZoneSize = 1 << 20
	// maxClockStep is about 100 years, in seconds.
	maxClockStep = 3e9
)

// setDate is set_date("2026-03-29 01:30"), in the device's zone unless it has an offset.
func (s *session) setDate(c call) error {
	text := c.text(0)
	if _, ok := parseDate(text, time.UTC); !ok {
		c.wrong(argument(0), `a date from 1970 to 2200, such as "2026-03-29 01:30" or "2026-03-29 01:30:15 +02:00"`,
			c.arg(0))
		return nil
	}
	return s.arrange(c, "set_date "+text, func() {
		date, _ := parseDate(text, s.zone())
		s.r.Sys.SetWallClock(date)
	})
}

func parseDate(text string, zone *time.Location) (time.Time, bool) {
	for _, clock := range []string{"", " 15:04", " 15:04:05", " 15:04 Z07:00", " 15:04:05 Z07:00"} {
		if date, err := time.ParseInLocation(time.DateOnly+clock, text, zone); err == nil {
			return date, date.Year() >= 1970 && date.Year() <= 2200
		}
	}
	return time.Time{}, false
}

// zone returns the zone that the device's files give.
func (s *session) zone() *time.Location {
	data, _ := s.r.Sys.ReadFile(script.ZoneFile, maxZoneSize) // without the file, the zone is UTC
	zone, _ := time.LoadLocationFromTZData("Local", data)
	return cmp.Or(zone, time.UTC)
}

// stepClock is step_clock(seconds), forwards or backwards.
func (s *session) stepClock(c call) error {
	n, ok := c.arg(0).(luart.Number)
	if inRange := n >= -maxClockStep && n <= maxClockStep; !ok || !inRange {
		c.wrong(argument(0), "a number of seconds, which may be negative", c.arg(0))
		return nil
	}
	step := time.Duration(float64(n) * float64(time.Second))
	return s.arrange(c, "step_clock "+n.String(), func() { s.r.Sys.SetWallClock(s.r.Sys.WallClock().Add(step)) })
}

// setZone is set_zone("Europe/Berlin"), or set_zone with a rule as in the variable TZ.
func (s *session) setZone(c call) error {
	name := c.text(0)
	data := s.namedZone(name)
	if data == nil {
		data = zoneOfRule(name)
	}
	if data == nil {
		return fmt.Errorf("there is no zone %q in %s of the root or of this computer; correct the name, "+
			`install tzdata, or give a rule such as "CET-1CEST,M3.5.0,M10.5.0/3"`, name, zoneFolder)
	}
	return s.arrange(c, "set_zone "+name, func() { s.r.Sys.Supply(script.ZoneFile, data) })
}

// namedZone returns a zone's file from the root, or else from this computer, or else nil.
func (s *session) namedZone(name string) []byte {
	for _, root := range []string{s.device().Root, "/"} {
		data, _ := fs.ReadFile(os.DirFS(filepath.Join(cmp.Or(root, "/"), zoneFolder)), name)
		if _, err := time.LoadLocationFromTZData(name, data); err == nil {
			return data
		}
	}
	return nil
}

// zoneOfRule returns a zone's file (RFC 8536) that has only a rule, or nil if the rule is wrong.
func zoneOfRule(rule string) []byte {
	const (
		header = "TZif2"
		// Four counts are zero. There is one type of local time, and its name has two bytes.
		counts = "\x00\x00\x00\x01\x00\x00\x00\x02"
		// unruled is the name of that type, which shows only if the rule does not apply.
		unruled = "?"
	)
	block := header + string(make([]byte, 15+4*4)) + counts + string(make([]byte, 6)) + unruled + "\x00"
	data := []byte(block + block + "\n" + rule + "\n")
	zone, err := time.LoadLocationFromTZData("", data)
	if err != nil || strings.Contains(strings.Split(rule, ",")[0], "/") {
		return nil
	}
	if name, _ := time.Unix(0, 0).In(zone).Zone(); name == unruled {
		return nil
	}
	return data
}
