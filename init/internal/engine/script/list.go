package script

import (
	"slices"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/luart"
)

// maxListed bounds a list of jobs, after those of one line have been put together.
const maxListed = 1024

// subject tells the job from others of its kind.
func (j *job) subject() string {
	if j.Kind == luart.EveryJob {
		return j.Delay.String()
	}
	return j.Subject
}

// Jobs lists the live tasks, timers and watches, in the order in which they were started.
func (r *Runtime) Jobs() (list []protocol.Job) {
	index := map[protocol.Job]int{}
	for _, j := range r.jobs {
		key := protocol.Job{
			Kind: string(j.Kind), Subject: j.subject(), File: j.Pos.File, Line: j.Pos.Line, Declared: j.declared,
		}
		i, listed := index[key]
		if !listed && len(list) == maxListed {
			continue
		}
		if !listed {
			i = len(list)
			index[key] = i
			list = append(list, key)
		}
		entry := &list[i]
		entry.Count++
		entry.Running = entry.Running || j.task != nil
		due := protocol.Seconds(j.nextRun())
		if due > 0 && (entry.Next == 0 || due < entry.Next) {
			entry.Next = due
		}
	}
	return list
}

// nextRun returns 0 if no time is set.
func (j *job) nextRun() time.Duration {
	if j.watch != nil || j.net != nil {
		return 0
	}
	return j.timer.Due()
}

// Ended lists the jobs of the earlier scripts whose place no live job has taken.
func (r *Runtime) Ended() []protocol.Job {
	ended := slices.Clone(r.inherited.Jobs)
	live := r.Jobs()
	// Jobs on the same line pair up first. The others may have moved.
	for _, sameLine := range []bool{true, false} {
		for i := range ended {
			old := &ended[i]
			for k := range live {
				j := &live[k]
				alike := j.Kind == old.Kind && j.Subject == old.Subject && j.File == old.File
				if alike && (j.Line == old.Line || !sameLine) {
					pairs := min(j.Count, old.Count)
					j.Count -= pairs
					old.Count -= pairs
				}
			}
			old.Next = 0
		}
	}
	return slices.DeleteFunc(ended, func(j protocol.Job) bool { return j.Count == 0 })
}

// onlyAtBoot reports whether a trigger comes once in a boot, and not after a reload.
func onlyAtBoot(trigger string) bool {
	return slices.ContainsFunc(strings.Fields(trigger), func(word string) bool {
		switch word {
		case "early-init", "init", "late-init", "early-fs", "fs", "post-fs", "late-fs", "post-fs-data",
			"early-boot", "boot", "charger", "safe-mode", "property:sys.boot_completed=1":
			return true
		}
		return false
	})
}
