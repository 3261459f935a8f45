package script

import (
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// inheritTime is how long after a reload a job may still take the place of an earlier one.
const inheritTime = time.Minute

// Handover is what the scripts leave to those that replace them, at a reload or a
// re-exec. It is a part of the re-exec state, so its JSON names never change.
type Handover struct {
	// At is when it was made.
	At   time.Duration `json:"at"`
	Kept []luart.Kept  `json:"kept,omitempty"`
	// Repeating are the everys of the top level, the schedules and the watches.
	Repeating []savedJob `json:"repeating,omitempty"`
	// Jobs lists all that were live, and Losses what could not be kept.
	Jobs   []protocol.Job `json:"jobs,omitempty"`
	Losses []loss         `json:"losses,omitempty"`
}

type loss struct {
	File    string `json:"file"`
	Line    int    `json:"line"`
	Message string `json:"message"`
}

// savedJob has no line, so that a job is still the same one after lines were added above it.
type savedJob struct {
	Script  string        `json:"script"`
	Kind    luart.JobKind `json:"kind"`
	Subject string        `json:"subject"`

	// Due is when an every runs next.
	Due      time.Duration  `json:"due,omitempty"`
	Schedule *savedSchedule `json:"schedule,omitempty"`
	Watch    *savedWatch    `json:"watch,omitempty"`
}

// Save returns the handover, and changes nothing. For a re-exec, it also notes
// how the watched files are, because nothing watches them for a moment.
func (r *Runtime) Save(forReexec bool) Handover {
	h := Handover{At: r.Loop.Now(), Jobs: r.Jobs()}
	h.Kept, h.Losses = r.copyKept()
	for _, j := range r.jobs {
		saved := savedJob{Script: j.Script, Kind: j.Kind, Subject: j.subject()}
		switch {
		case !j.begun:
			continue
		case j.schedule != nil:
			saved.Schedule = j.schedule.save()
		case j.watch != nil:
			saved.Watch = &savedWatch{Changed: j.watch.burst != nil}
		case j.declared:
			saved.Due = j.timer.Due()
		default:
			continue
		}
		if j.watch != nil && forReexec {
			var err error
			saved.Watch.File, err = system.GetNow(r.Sys, j.watch.stamp)
			forReexec = err == nil // one wait for a dead disk is enough
		}
		h.Repeating = append(h.Repeating, saved)
	}
	return h
}

// Inherit gives the scripts what earlier ones have left. It may be called before they load, and again later.
func (r *Runtime) Inherit(h Handover) {
	r.predecessor = nil
	r.inherited = h
	r.updateKept(h.Kept)
}

// Succeed lets the scripts, while they load, ask for the kept tables of those that are still running.
func (r *Runtime) Succeed(running *Runtime) { r.predecessor = running }

// inherit takes the saved state of the job that this one replaces.
func (r *Runtime) inherit(j *job) (savedJob, bool) {
	h := &r.inherited
	i := slices.IndexFunc(h.Repeating, func(saved savedJob) bool {
		return saved.Script == j.Script && saved.Kind == j.Kind && saved.Subject == j.subject()
	})
	if i < 0 || (!j.declared && r.Loop.Now()-h.At > inheritTime) {
		return savedJob{}, false
	}
	saved := h.Repeating[i]
	h.Repeating = slices.Delete(h.Repeating, i, i+1)
	return saved, true
}

// recall is [luart.Config.Recall].
func (r *Runtime) recall(script, name string) ([]luart.KeptField, bool) {
	if r.predecessor != nil {
		r.inherited.Kept, _ = r.predecessor.copyKept() // the losses are named if the reload succeeds
		r.predecessor = nil
	}
	for _, kept := range r.inherited.Kept {
		if kept.Script == script && kept.Name == name {
			return kept.Fields, true
		}
	}
	return nil, false
}

func (r *Runtime) copyKept() (tables []luart.Kept, losses []loss) {
	for _, script := range r.scripts {
		kept, findings := script.Kept(r.inherited.Kept)
		tables = append(tables, kept...)
		for _, f := range findings {
			losses = append(losses, loss{File: f.Pos.File, Line: f.Pos.Line, Message: f.Message})
		}
	}
	// A script that failed to load gets its tables once it is mended.
	for _, kept := range r.inherited.Kept {
		if slices.Contains(r.failed, kept.Script) {
			tables = append(tables, kept)
		}
	}
	return tables, losses
}

func (r *Runtime) updateKept(latest []luart.Kept) {
	for _, script := range r.scripts {
		for _, f := range script.UpdateKept(latest) {
			r.Report.Warnf(source.Pos(f.Pos), "%s", f.Message)
		}
	}
}

// TakeLastWrites brings over what the handlers of replaced scripts have written to their
// kept tables since the reload. They were left to finish.
func (r *Runtime) TakeLastWrites(old *Runtime) {
	r.inherited.Kept, _ = old.copyKept() // the reload has named the losses
	r.updateKept(r.inherited.Kept)
}

// NotKept returns what the earlier scripts could not leave to these.
func (r *Runtime) NotKept() (found []source.Diagnostic) {
	for _, l := range r.inherited.Losses {
		found = append(found, source.Warningf(source.Pos{File: l.File, Line: l.Line}, "%s", l.Message))
	}
	return found
}
