package engine

import (
	"github.com/moonrise-init/moonrise/init/internal/engine/why"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// Explainable returns the parts of this boot that why reads, without any events.
func (e *Engine) Explainable() why.Boot {
	return why.Boot{Config: e.Config, Services: e.Services, Props: e.Props, Scripts: e.Scripts, Commands: e.Commands}
}

// Why explains a service, a property or an event from what has really happened.
func (e *Engine) Why(name string) ([]protocol.Answer, error) {
	boot := e.Explainable()
	boot.History = &e.Timeline.History
	boot.Events = boot.History.Events()
	return why.Explain(boot, name)
}
