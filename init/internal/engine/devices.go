package engine

import "github.com/moonrise-init/moonrise/init/internal/system"

// deviceState is the part of [State] that concerns devices.
type deviceState struct{}

func (e *Engine) initDevices() {}

func (e *Engine) saveDevices() (deviceState, []system.FD) { return deviceState{}, nil }

func (e *Engine) restoreDevices(deviceState) {}
