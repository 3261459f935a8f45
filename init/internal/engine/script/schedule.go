package script

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/cron"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// longestStep tells a step of the clock from a clock that had the wrong date. A time that a
// step skips is run late, and one that it repeats is not run again. A new date is a new start.
const longestStep = 24 * time.Hour

// schedule is a job that runs by the local calendar. It waits on the monotonic clock,
// and looks at the wall clock again whenever that is set.
type schedule struct {
	*job
	times cron.Times

	// seen is the wall clock at the last review, in the zone of that time. SeenAt is the monotonic clock then.
	seen   time.Time
	seenAt time.Duration
	// last is the latest of the times that has had its run, or zero. LastReading is what a local clock showed then.
	last, lastReading time.Time
	// due is set when a time has come and its run has not begun.
	due bool
}

func newSchedule(j *job) (*schedule, error) {
	times, err := cron.Parse(j.Subject)
	return &schedule{job: j, times: times}, err
}

func (s *schedule) begin() {
	r := s.runtime
	s.seen = r.Calendar.Now()
	s.seenAt = r.Loop.Now()
	if saved, ok := r.inherit(s.job); ok && saved.Schedule != nil {
		s.restore(saved.Schedule)
	}
	r.Calendar.add(s)
	s.timer = r.Loop.After(0, s.review)
}

func (s *schedule) end() { s.runtime.Calendar.remove(s) }

// next returns the first time after the given one that has not had its run.
func (s *schedule) next(after time.Time) time.Time {
	next := s.times.Next(after, s.lastReading)
	if next.Equal(s.last) {
		return s.times.Next(next, s.lastReading)
	}
	return next
}

// review starts a run if one is due, and sets the timer for the next.
func (s *schedule) review() {
	if s.ended {
		return
	}
	l := s.runtime.Loop
	now := s.runtime.Calendar.known()
	s.advance(now, l.Now())
	s.timer.Stop()
	s.timer = l.After(s.next(now).Sub(now), s.review)
	if s.due && s.task == nil {
		s.due = false
		s.run(report.Chain{}, nil, s.review)
	}
}

// advance notes the times that have passed since the last review. However many they are, they get one run.
func (s *schedule) advance(now time.Time, uptime time.Duration) {
	expected := s.seen.Add(uptime - s.seenAt)
	from := s.seen
	s.seen, s.seenAt = now, uptime
	if now.Sub(expected).Abs() > longestStep {
		s.last, s.lastReading = time.Time{}, time.Time{}
		return
	}
	for at := s.next(from); !at.After(now); at = s.next(at) {
		s.last, s.lastReading = at, cron.Reading(at)
		s.due = true
	}
}

// savedSchedule is what a schedule hands to the one that replaces it. Dates are in seconds since 1970.
type savedSchedule struct {
	Seen        int64         `json:"seen"`
	SeenAt      time.Duration `json:"seen_at"`
	Last        int64         `json:"last"`
	LastReading int64         `json:"last_reading"`
	Due         bool          `json:"due,omitempty"`
}

func (s *schedule) save() *savedSchedule {
	return &savedSchedule{
		Seen: s.seen.Unix(), SeenAt: s.seenAt, Last: s.last.Unix(), LastReading: s.lastReading.Unix(), Due: s.due,
	}
}

func (s *schedule) restore(saved *savedSchedule) {
	s.seen = time.Unix(saved.Seen, 0).In(s.seen.Location())
	s.seenAt = saved.SeenAt
	s.last = time.Unix(saved.Last, 0)
	s.lastReading = time.Unix(saved.LastReading, 0).UTC()
	s.due = saved.Due
}
