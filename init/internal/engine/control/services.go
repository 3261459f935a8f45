package control

import (
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// onService returns the answer to a request that applies a verb to the service that it names.
func onService(verb string, apply func(c *call, s *service.Service) error) func(*call) error {
	return func(c *call) error {
		s, _, err := c.Boot.Authorize(&c.client.Caller, verb, c.request.Name, c.request.Args)
		if err == nil {
			err = apply(c, s)
		}
		return property.Refusal(propwire.ControlFailed, err)
	}
}

func signalService(c *call, s *service.Service) error {
	sig, err := system.ParseSignal(c.request.Value)
	if err != nil {
		return err
	}
	return s.Signal(sig)
}

func reloadService(c *call, s *service.Service) error { return s.Reload(c.client.Task) }

func storeChoice(c *call, s *service.Service) error {
	return c.Boot.StoreChoice(c.client.Task, s.Name(), c.request.Op == protocol.OpEnable)
}
