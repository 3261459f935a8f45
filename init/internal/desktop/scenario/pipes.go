package scenario

import (
	"fmt"

	"github.com/moonrise-init/moonrise/init/internal/system/sim"
	"github.com/moonrise-init/moonrise/luart"
)

// running is process for a program that need not be a service.
func (s *session) running(name string) (*sim.Process, error) {
	p, err := s.process(name)
	if _, unknown := s.r.Engine.Services.Find(name); err != nil && unknown != nil {
		return nil, fmt.Errorf(`no program %q is running; to keep one running, `+
			`write program(%[1]q, { after = "never" }) before it starts`, name)
	}
	return p, err
}

// feed is feed(name, text): a running program writes to its standard output.
func (s *session) feed(c call) error {
	name, text := c.text(0), c.text(1)
	p, err := s.running(name)
	if err != nil {
		return err
	}
	return s.act(c, fmt.Sprintf("%s prints %.80q", name, text), func() { p.Write(text) })
}

// input is input(name): what a running program has been sent since the last call.
func (s *session) input(c call) error {
	p, err := s.running(c.text(0))
	if err != nil {
		return err
	}
	c.answer(luart.String(p.ReadInput()))
	return nil
}
