package units

import (
	"cmp"
	"errors"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

func (c *conversion) limits() {
	r := c.unit
	const resources = "CPU FSIZE DATA STACK CORE RSS NOFILE AS NPROC MEMLOCK " +
		"LOCKS SIGPENDING MSGQUEUE NICE RTPRIO RTTIME"
	for resource := range strings.FieldsSeq(resources) {
		parse := func(value string) ([]string, error) { return parseLimit(resource, value) }
		if words, s := lastValid(r, parse, "Limit"+resource); words != nil {
			c.carry(s, "rlimit", words...)
		}
	}
	if s, found := r.last("Nice"); found {
		c.carry(s, "priority", strings.TrimPrefix(s.Value, "+"))
	}
	c.oomScore()
	c.ioPriority()
	c.cgroup("memory.max", parseMemory, "MemoryMax", "MemoryLimit")
	c.cgroup("memory.high", parseMemory, "MemoryHigh")
	c.cgroup("memory.low", parseMemory, "MemoryLow")
	c.cgroup("memory.min", parseMemory, "MemoryMin")
	c.cgroup("memory.swap.max", parseMemory, "MemorySwapMax")
	c.cgroup("pids.max", parseCount, "TasksMax")
	c.cgroup("cpu.weight", parseCount, "CPUWeight")
	c.cgroup("io.weight", parseCount, "IOWeight")
	c.cgroup("cpu.max", parseQuota, "CPUQuota")
	c.processors()
}

// processors converts two settings into one list. The lines of each add up.
func (c *conversion) processors() {
	settings := c.unit.all("CPUAffinity")
	allowed := c.unit.all("AllowedCPUs")
	if len(allowed) > 0 {
		for _, s := range settings {
			c.note(s, "not carried over: AllowedCPUs takes its place")
		}
		settings = allowed
	}
	var lists []string
	for _, s := range settings {
		list, err := parseProcessors(s.Value)
		if err != nil {
			c.warn(s, "this limit is lost: %v", err)
			continue
		}
		lists = append(lists, list)
	}
	if len(lists) > 0 {
		c.carry(settings[0], "cgroup", "cpuset.cpus", strings.Join(lists, ","))
	}
}

// oomScore leaves out a lower score in a container. The kernel may refuse it there, and systemd then goes on without.
func (c *conversion) oomScore() {
	s, found := c.unit.last("OOMScoreAdjust")
	if !found {
		return
	}
	carried := c.carry(s, "oom_score_adjust", strings.TrimPrefix(s.Value, "+"))
	if score, _ := strconv.Atoi(s.Value); carried && score < 0 {
		c.options[len(c.options)-1].code = "not in_container() and " + strconv.Itoa(score)
	}
}

// parseLimit returns the words of an rlimit line for SOFT or SOFT:HARD.
func parseLimit(resource, value string) ([]string, error) {
	soft, hard, _ := strings.Cut(value, ":")
	words := []string{strings.ToLower(resource)}
	for _, text := range []string{soft, cmp.Or(hard, soft)} {
		if text == "infinity" {
			words = append(words, "unlimited")
			continue
		}
		n, err := limitValue(resource, text)
		if err != nil {
			return nil, err
		}
		words = append(words, strconv.FormatInt(n, 10))
	}
	if resource == "NOFILE" { // the kernel refuses more than fs.nr_open, and systemd then takes that
		for i, word := range words[1:] {
			if n, err := strconv.Atoi(word); err != nil || n > 1<<20 {
				words[i+1] = strconv.Itoa(1 << 20)
			}
		}
	}
	return words, nil
}

func limitValue(resource, text string) (int64, error) {
	n, notPlain := strconv.ParseInt(text, 10, 64)
	switch {
	case resource == "NICE" && notPlain == nil && strings.ContainsAny(text, "+-"):
		return 20 - n, nil
	case resource == "CPU" && notPlain != nil:
		d, err := systemd.Span(text)
		return int64((d + time.Second - 1) / time.Second), err
	case resource == "RTTIME" && notPlain != nil:
		d, err := systemd.Span(text)
		return d.Microseconds(), err
	}
	return systemd.Size(text)
}

func (c *conversion) ioPriority() {
	class, hasClass := c.unit.last("IOSchedulingClass")
	level, hasLevel := c.unit.last("IOSchedulingPriority")
	if !hasClass && !hasLevel {
		return
	}
	names := map[string]string{
		"realtime": "rt", "1": "rt", "idle": "idle", "3": "idle",
		"best-effort": "be", "2": "be", "": "be", "none": "be",
	}
	c.carry(cmp.Or(level, class), "ioprio", cmp.Or(names[class.Value], class.Value), cmp.Or(level.Value, "4"))
}

func (c *conversion) cgroup(file string, parse func(string) (string, error), keys ...string) {
	s, found := c.unit.last(keys...)
	if !found || (s.Value == "infinity" && !listed("memory.low memory.min", file)) {
		return
	}
	if percent, isShare := strings.CutSuffix(s.Value, "%"); isShare && file == "memory.max" {
		c.carry(s, "memcg.limit_percent", percent)
		return
	}
	value, err := parse(s.Value)
	if err != nil {
		c.warn(s, "this limit is lost: %v", err)
		return
	}
	c.carry(s, "cgroup", file, value)
}

func parseMemory(value string) (string, error) {
	if value == "infinity" {
		return "max", nil
	}
	n, err := systemd.Size(value)
	for i, unit := range []string{"G", "M", "K"} {
		if size := int64(1) << (30 - 10*i); n > 0 && n%size == 0 {
			return strconv.FormatInt(n/size, 10) + unit, err
		}
	}
	return strconv.FormatInt(n, 10), err
}

func parseCount(value string) (string, error) {
	if n, err := strconv.Atoi(value); err != nil || n < 1 {
		return "", errors.New("only a plain number can be carried over")
	}
	return value, nil
}

func parseQuota(value string) (string, error) {
	text, isShare := strings.CutSuffix(value, "%")
	percent, err := strconv.ParseFloat(text, 64)
	inRange := percent > 0 && percent < 1e6
	if !isShare || err != nil || !inRange {
		return "", errors.New("it is not a share, such as 50%")
	}
	return strconv.Itoa(max(int(percent*1000), 1000)) + " 100000", nil
}

func parseProcessors(value string) (string, error) {
	list := strings.Join(strings.Fields(strings.ReplaceAll(value, ",", " ")), ",")
	if list == "" || strings.Trim(list, "0123456789,-") != "" {
		return "", errors.New("it is not a list of processors, such as 0-2 5")
	}
	return list, nil
}
