package listener

import (
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/observe/report"
)

// maxStat is more than the size of any /proc/PID/stat.
const maxStat = 2048

// Asks reports the client's request, and makes it the cause of what the current
// task does next. A name that is followed by = or : may have a secret after it, which is left out.
func (c *Conn) Asks(words string) {
	if i := strings.IndexAny(words, "=:"); i >= 0 {
		words = words[:i+1] + "..."
	}
	r := c.server.report
	r.Cause = 0
	r.Cause = r.Emit(report.Event{Kind: report.Request, Name: c.describe(), Message: report.Shorten(words, 200)})
}

// describe says who the client is, as in "pid 80 (setprop, run by dhcp.sh), uid 0".
func (c *Conn) describe() string {
	who := "pid " + strconv.Itoa(c.PID)
	program, parent := c.server.process(c.PID)
	switch program {
	case "moonrise", "setprop", "start", "stop", "restart", "trigger", "service", "systemctl":
		// These only pass on another program's wish.
		if name, _ := c.server.process(parent); name != "" {
			program += ", run by " + name
		}
	}
	if program != "" {
		who += " (" + program + ")"
	}
	return who + ", uid " + strconv.FormatUint(uint64(c.UID), 10)
}

// process returns the name and the parent of a process, or nothing if it has gone. The file is in memory.
func (s *Server) process(pid int) (name string, parent int) {
	data, _ := s.sys.ReadFile("/proc/"+strconv.Itoa(pid)+"/stat", maxStat)
	_, text, _ := strings.Cut(string(data), "(")
	end := strings.LastIndex(text, ") ")
	if end < 0 {
		return "", 0
	}
	if fields := strings.SplitN(text[end:], " ", 4); len(fields) > 2 {
		parent, _ = strconv.Atoi(fields[2])
	}
	return text[:end], parent
}
