package luart

import "github.com/moonrise-init/moonrise/luart/internal/vm"

// ZoneLoader is a Thread that can wait for the time zone, so that Host.Now need not read it.
type ZoneLoader interface {
	KnowsZone() bool
	// LoadZone may suspend the Thread. It fails only if the call must end.
	LoadZone() error
}

func loadZone(t *vm.Thread) {
	if loader, ok := currentCall(t).thread.(ZoneLoader); ok && !loader.KnowsZone() {
		_ = callEngine(t, loader.LoadZone) // callEngine ends the call
	}
}
