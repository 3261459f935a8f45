//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"
)

const fleet = 200

// startTime is the milliseconds from the exec of init until n services run.
func (b *bench) startTime(c contender, n int) func() (float64, error) {
	return func() (float64, error) {
		m, err := b.boot(c, names(n, nil))
		if err != nil {
			return 0, err
		}
		defer m.end()
		marks, err := m.await(1 + n)
		if err != nil {
			return 0, fmt.Errorf("%s: %w", c.name, err)
		}
		last := slices.MaxFunc(marks, func(x, y mark) int { return int(x.Time - y.Time) })
		return (last.Time - marks[0].Time).Seconds() * 1e3, nil
	}
}

func (b *bench) start() error {
	const settings = "    user system\n    group system inet\n    socket k%[1]s stream 0660 system system\n" +
		"    priority 5\n    capabilities NET_ADMIN\n"
	plain := moonrise("", "")
	trials := []func() (float64, error){
		b.startTime(plain, fleet),
		b.startTime(moonrise(settings, ""), fleet),
		b.startTime(plain, 10*fleet),
	}
	for _, peer := range peers() {
		trials = append(trials, b.startTime(peer, fleet))
	}
	ms, err := interleave(b.rounds, trials...)
	if err != nil {
		return err
	}
	busybox := ms[3]
	b.row("Moonrise, %d services\t%.1f ms\t%.2f x BusyBox init", fleet, ms[0], ms[0]/busybox)
	for i, peer := range peers() {
		b.row("%s\t%.1f ms\t%.2f x BusyBox init", peer.name, ms[3+i], ms[3+i]/busybox)
	}
	b.row("Moonrise, with five settings each\t%.1f ms\t%.2f x the plain case", ms[1], ms[1]/ms[0])
	b.row("Moonrise, %d services\t%.1f ms\t%.2f x %d", 10*fleet, ms[2], ms[2]/ms[0], fleet)
	return nil
}

// restartTime is the median milliseconds from a death until the replacement
// runs. The deaths come one at a time, after every init's minimum run.
func (b *bench) restartTime(c contender) func() (float64, error) {
	const n = 15
	return func() (float64, error) {
		lifetime := func(i int) time.Duration { return 5500*time.Millisecond + time.Duration(i)*110*time.Millisecond }
		m, err := b.boot(c, names(n, lifetime))
		if err != nil {
			return 0, err
		}
		defer m.end()
		marks, err := m.await(1 + 3*n)
		if err != nil {
			return 0, fmt.Errorf("%s: %w", c.name, err)
		}
		var gaps []float64
		deaths := map[int32]time.Duration{}
		for _, k := range marks {
			if at, dead := deaths[k.ID]; dead && k.Kind == started {
				gaps = append(gaps, (k.Time-at).Seconds()*1e3)
			} else if k.Kind == died {
				deaths[k.ID] = k.Time
			}
		}
		return median(gaps), nil
	}
}

func (b *bench) restart() error {
	contenders := append([]contender{moonrise("", "")}, peers()...)
	var trials []func() (float64, error)
	for _, c := range contenders {
		trials = append(trials, b.restartTime(c))
	}
	ms, err := interleave(max(b.rounds/3, 1), trials...)
	if err != nil {
		return err
	}
	for i, c := range contenders {
		b.row("%s\t%.3f ms\t%.2f x the fastest peer", c.name, ms[i], ms[i]/slices.Min(ms[1:]))
	}
	return nil
}

// statusSum adds up the fields with the given ending in the files that match.
func statusSum(pattern, field string) (sum int) {
	files, _ := filepath.Glob(pattern)
	for _, name := range files {
		text, _ := os.ReadFile(name)
		for line := range strings.Lines(string(text)) {
			if words := strings.Fields(line); len(words) > 1 && strings.HasSuffix(words[0], field) {
				n, _ := strconv.Atoi(words[1])
				sum += n
			}
		}
	}
	return sum
}

func (b *bench) idle() error {
	const (
		script = `on("property:bench.state=*", function(ev) log.info(ev.value) end)
			on("boot", function() setprop("bench.state", "booted") end)`
		quiet = 20 * time.Second
	)
	for _, c := range append([]contender{moonrise("", script)}, peers()...) {
		m, err := b.boot(c, names(fleet, nil))
		if err != nil {
			return err
		}
		_, err = m.await(1 + fleet)
		if err != nil {
			m.end()
			return err
		}
		time.Sleep(3 * time.Second)
		proc := "/proc/" + strconv.Itoa(m.Pid())
		memory := statusSum(proc+"/status", "RssAnon:")
		// SwapPss has the same ending, so the first sum includes it.
		proportional := statusSum(proc+"/smaps_rollup", "Pss:") - statusSum(proc+"/smaps_rollup", "SwapPss:")
		switches := statusSum(proc+"/task/*/status", "ctxt_switches:")
		time.Sleep(quiet)
		wakeUps := statusSum(proc+"/task/*/status", "ctxt_switches:") - switches
		b.row("%s\t%.2f MiB anonymous in PID 1\t%.2f MiB proportional set\t%d wake-ups in %v",
			c.name, float64(memory)/1024, float64(proportional)/1024, wakeUps, quiet)
		m.end()
	}
	return nil
}
