package service

import (
	"cmp"
	"fmt"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// Signal sends a signal to the service's main process.
func (s *Service) Signal(sig system.Signal) error {
	if s.PID() == 0 {
		return fmt.Errorf("cannot signal %s: it is %s", s.Name(), s.State)
	}
	return s.sup.Sys.Kill(s.PID(), sig)
}

// Reload has the service read its configuration again.
func (s *Service) Reload(*loop.Task) error {
	return s.Signal(cmp.Or(s.spec.ReloadSignal, system.SIGHUP))
}
