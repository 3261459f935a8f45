package script

import (
	"errors"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// ZoneFile holds the device's time zone.
	ZoneFile    = "/etc/localtime"
	maxZoneSize = 1 << 20
	// zoneTimeout is how long a handler waits for the file. After that it gets the zone that was last read.
	zoneTimeout = 2 * time.Second
)

// Calendar knows the local time, and tells the schedules when the clock or the zone
// changes. One serves every configuration. It does nothing until it is asked.
type Calendar struct {
	loop   *loop.Loop
	sys    System
	report *report.Reporter

	zone *time.Location // nil until it is first asked for
	// stale is set while the file may hold another zone. Changes counts how often that began.
	stale   bool
	changes int
	reading bool
	fresh   loop.Waiters // notified when stale is cleared

	schedules []*schedule
	stopClock func()
}

// NewCalendar returns a calendar that has read nothing yet.
func NewCalendar(l *loop.Loop, sys System, r *report.Reporter) *Calendar {
	return &Calendar{loop: l, sys: sys, report: r}
}

// follow begins to follow the zone, if it has not yet.
func (c *Calendar) follow() {
	if c.zone == nil {
		c.zone = c.sys.EnvironmentZone()
	}
	if c.zone == nil {
		c.zone = time.UTC
		c.stale = true
		c.sys.WatchPath(ZoneFile, func(system.PathNotice) { c.zoneChanged() })
	}
}

// KnowsZone implements [luart.ZoneLoader].
func (th *thread) KnowsZone() bool { return th.Calendar.zone != nil && !th.Calendar.stale }

// LoadZone implements [luart.ZoneLoader].
func (th *thread) LoadZone() error {
	c := th.Calendar
	c.follow()
	for c.stale {
		if !c.reading {
			c.zoneChanged()
		}
		err := c.fresh.Until(th.task, zoneTimeout, func() bool { return !c.stale })
		if errors.Is(err, loop.ErrTimeout) {
			c.markFresh()
		}
		if err := th.resume(nil); err != nil {
			return err
		}
	}
	return nil
}

func (c *Calendar) markFresh() {
	c.stale = false
	c.fresh.Notify()
}

// Now returns the local time. If the zone is not known, the loop waits for
// the file. That happens only for a top level, because a handler calls LoadZone first.
func (c *Calendar) Now() time.Time {
	c.follow()
	if c.stale {
		c.markFresh()
		c.useZone(system.GetNow(c.sys, c.readZone))
	}
	return c.known()
}

// known is Now in the zone that was last read.
func (c *Calendar) known() time.Time { return c.sys.WallClock().Round(0).In(c.zone) }

func (c *Calendar) readZone() ([]byte, error) { return c.sys.ReadFile(ZoneFile, maxZoneSize) }

func (c *Calendar) zoneChanged() {
	c.stale = true
	c.changes++
	if c.reading {
		return
	}
	c.reading = true
	changes := c.changes
	loop.OffLoop(c.loop, c.readZone, func(data []byte, err error) {
		c.reading = false
		if changes != c.changes {
			c.zoneChanged()
			return
		}
		c.useZone(data, err)
		c.markFresh()
	})
}

func (c *Calendar) useZone(data []byte, err error) {
	zone := time.UTC
	switch {
	case system.Missing(err):
		err = nil
	case err == nil && len(data) == 0:
		return // it is being written
	case err == nil:
		zone, err = time.LoadLocationFromTZData("Local", data)
	}
	if err != nil {
		c.report.Warnf(source.Pos{}, "cannot read the time zone in %s: %v; the zone stays as it is, "+
			"until the file is replaced with one from zoneinfo", ZoneFile, err)
		return
	}
	c.zone = zone
	c.loop.Post(c.review) // the caller may be a script
}

func (c *Calendar) review() {
	for _, s := range slices.Clone(c.schedules) {
		s.review()
	}
}

func (c *Calendar) add(s *schedule) {
	c.schedules = append(c.schedules, s)
	if c.stopClock != nil {
		return
	}
	var err error
	c.stopClock, err = c.sys.OnClockSet(c.review)
	if err != nil {
		c.report.Warnf(source.Pos(s.Pos), "cannot learn of steps of the clock: %v; "+
			"after a step, a schedule may run late", err)
	}
}

func (c *Calendar) remove(s *schedule) {
	c.schedules = slices.DeleteFunc(c.schedules, func(other *schedule) bool { return other == s })
	if len(c.schedules) == 0 && c.stopClock != nil {
		c.stopClock()
		c.stopClock = nil
	}
}
