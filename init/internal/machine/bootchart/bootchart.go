// Package bootchart samples /proc during the boot, into the logs that Android's
// grab-bootchart.sh packs and pybootchartgui draws. It writes only in [Dir].
package bootchart

import (
	"cmp"
	"fmt"
	"runtime"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// Dir holds the logs, and the files that ask for them.
	Dir = "/data/bootchart"

	period = 200 * time.Millisecond
	// maxDuration keeps a boot that never says `bootchart stop` from filling the disk.
	maxDuration = 10 * time.Minute
	jiffy       = 10 * time.Millisecond

	statLog    = Dir + "/proc_stat.log"
	diskLog    = Dir + "/proc_diskstats.log"
	processLog = Dir + "/proc_ps.log"
)

// System is the part of the system interface that the recorder uses.
type System interface {
	system.Files
	WallClock() time.Time
	Trim()
}

// Recorder takes the samples.
type Recorder struct {
	Loop   *loop.Loop
	Sys    System
	Report *report.Reporter
	// Property may be called from any goroutine.
	Property func(name string) string
	// Until is when the sampling ends, or 0. A re-exec hands it over.
	Until time.Duration

	sampling bool
	changed  loop.Waiters
}

// Start begins new logs if they are asked for. Android's files always run the
// command, and leave the choice to a file on /data or to the kernel command line.
func (r *Recorder) Start(t *loop.Task) error {
	if r.sampling {
		return nil
	}
	var length time.Duration
	date := r.Sys.WallClock()
	err := t.Do(func() error {
		length = r.requestedDuration()
		if length == 0 {
			return nil
		}
		return r.createLogs(date)
	})
	if err != nil {
		return fmt.Errorf("cannot write to %s: %w", Dir, err)
	}
	if length > 0 {
		r.Until = r.Loop.Now() + length
		r.Resume()
	}
	return nil
}

// requestedDuration returns how long to sample, or 0. It blocks.
func (r *Recorder) requestedDuration() time.Duration {
	word := cmp.Or(system.ReadText(r.Sys, Dir+"/start"), r.Property("ro.boot.bootchart"))
	if seconds, _ := strconv.ParseUint(word, 10, 32); seconds > 0 {
		return min(time.Duration(seconds)*time.Second, maxDuration)
	}
	if _, err := r.Sys.Stat(Dir + "/enabled"); err == nil {
		return maxDuration
	}
	return 0
}

// createLogs writes the header and empties the logs. It blocks.
func (r *Recorder) createLogs(date time.Time) error {
	kernel := func(name string) string { return system.ReadText(r.Sys, "/proc/sys/kernel/"+name) }
	machine := cmp.Or(kernel("arch"), runtime.GOARCH) // the file came with Linux 6.1
	header := fmt.Appendf(nil, "version = Android init 0.8\ntitle = Boot chart for Android (%s)\n"+
		"system.uname = %s %s %s %s\nsystem.release = %s\nsystem.cpu = %[5]s\nsystem.kernel.options = %[7]s\n",
		date.UTC().Format(time.DateTime), kernel("ostype"), kernel("osrelease"), kernel("version"), machine,
		cmp.Or(r.Property("ro.build.fingerprint"), "unknown"), system.ReadText(r.Sys, "/proc/cmdline"))
	_ = r.Sys.Remove(Dir + "/stop") // the last boot's, if any
	return cmp.Or(system.MkdirAll(r.Sys, Dir, 0o755), r.Sys.WriteFile(Dir+"/header", header),
		r.Sys.WriteFile(statLog), r.Sys.WriteFile(diskLog), r.Sys.WriteFile(processLog))
}

// Resume samples until the time is up.
func (r *Recorder) Resume() {
	if r.sampling || r.Until == 0 {
		return
	}
	r.sampling = true
	r.Loop.Go(func(t *loop.Task) {
		defer func() {
			r.sampling = false
			r.Until = 0
			r.changed.Notify()
			r.Sys.Trim()
		}()
		stop := false
		for !stop && r.Loop.Now() < r.Until {
			now := r.Loop.Now()
			err := t.Do(func() error {
				stop = system.ReadText(r.Sys, Dir+"/stop") == "1"
				return sample(r.Sys, now)
			})
			if err != nil {
				r.Report.Errorf(source.Pos{}, "cannot write to %s, so the boot chart ends here: %v", Dir, err)
				return
			}
			// A slow board rests as long as it has worked.
			took := r.Loop.Now() - now
			stopped := func() bool { return r.Until == 0 }
			_ = r.changed.Until(t, max(period-took, took), stopped) // a timeout means the next sample
		}
	})
}

// Stop ends the sampling, and with a task waits until the logs are complete.
func (r *Recorder) Stop(t *loop.Task) error {
	r.Until = 0
	r.changed.Notify()
	if t == nil {
		return nil
	}
	return r.changed.Until(t, system.Forever, func() bool { return !r.sampling })
}

// sample adds a block to each log: the uptime in jiffies, lines, an empty line.
func sample(files system.Files, now time.Duration) error {
	add := func(log, lines string) error {
		_, err := files.AppendFile(log, []byte(strconv.FormatInt(int64(now/jiffy), 10)+"\n"+lines+"\n"))
		return err
	}
	read := func(name string) string {
		data, _ := files.ReadFile(name, 1<<20) // a process may have ended
		return string(data)
	}
	var processes strings.Builder
	entries, _ := files.ReadDir("/proc") // without it the blocks are empty
	for _, e := range entries {
		if '0' <= e.Name[0] && e.Name[0] <= '9' {
			processes.WriteString(processLine(read("/proc/"+e.Name+"/stat"), read("/proc/"+e.Name+"/cmdline")))
		}
	}
	return cmp.Or(
		add(statLog, read("/proc/stat")),
		add(diskLog, read("/proc/diskstats")),
		add(processLog, processes.String()),
	)
}

// processLine is a stat line with the program's whole name, which the kernel cuts short.
func processLine(stat, cmdline string) string {
	first, last := strings.IndexByte(stat, '('), strings.LastIndexByte(stat, ')')
	if first < 0 || last < first {
		return ""
	}
	program, _, _ := strings.Cut(cmdline, "\x00")
	return stat[:first+1] + source.Printable(cmp.Or(program, stat[first+1:last])) + stat[last:]
}
