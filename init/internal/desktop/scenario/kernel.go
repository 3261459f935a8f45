package scenario

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/machine/devlog"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// This file has the verbs for the network, the clock and syslog.

func (c call) interfaceName(i int) string {
	const longest = 15
	name := c.text(i)
	if name == "" || len(name) > longest || strings.ContainsAny(name, "/: \t\n\x00") {
		c.wrong(argument(i), `the name of a network interface, such as "eth0"`, c.arg(i))
	}
	return name
}

func (s *session) link(c call) error {
	name := c.interfaceName(0)
	state := c.text(1)
	if _, err := keyword.Choose(state, "up", "down", "gone"); err != nil {
		return err
	}
	return s.arrange(c, "link "+name+" "+state, func() {
		if state == "gone" {
			s.r.Sys.RemoveLink(name)
		} else {
			s.r.Sys.SetLink(name, state == "up")
		}
	})
}

func (s *session) address(c call) error {
	name := c.interfaceName(0)
	var prefixes []netip.Prefix
	for i := 1; i < len(c.args); i++ {
		prefix, err := netip.ParsePrefix(c.text(i))
		if err != nil {
			c.wrong(argument(i), `an address with its length, such as "192.168.1.5/24"`, c.arg(i))
			return nil
		}
		prefixes = append(prefixes, prefix)
	}
	return s.arrange(c, "address "+strings.Join(c.texts(), " "), func() { s.r.Sys.SetAddresses(name, prefixes...) })
}

func (s *session) syncClock(c call) error {
	return s.arrange(c, "the clock is synchronised", func() { s.r.Sys.SyncClock() })
}

func (s *session) syslog(c call) error {
	p, err := s.process(c.text(0))
	if err != nil {
		return err
	}
	if s.r.Sys.ProbeSocket(devlog.Path) != nil {
		return &Failure{Message: "nothing listens on " + devlog.Path + "; import moonrise:linux, or run syslog_listen"}
	}
	const daemonInfo = 30
	message := fmt.Sprintf("<%d>%s[%d]: %s", daemonInfo, c.text(0), p.PID, c.text(1))
	return s.act(c, c.text(0)+" writes to syslog", func() {
		_ = s.r.Sys.SendTo(devlog.Path, system.Peer{PID: p.PID, UID: p.UID, GID: p.GID}, []byte(message)) // it listens
	})
}

func (s *session) logs(c call) error {
	name := c.text(0)
	if name != output.Init && name != output.Exec && name != output.Syslog {
		if _, err := s.r.Engine.Services.Find(name); err != nil {
			return err
		}
	}
	var text strings.Builder
	for _, line := range s.r.Engine.Logs.Lines(name) {
		text.WriteString(line.Text + "\n")
	}
	c.answer(luart.String(text.String()))
	return nil
}
