package engine

import (
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/setting"
	"github.com/moonrise-init/moonrise/init/internal/ipc/listener"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/output"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// forwardTimeout is how long the end of a container waits for its log to take the last output.
const forwardTimeout = 10 * time.Second

// forwardSubsystem copies the services' output to a container's log.
func forwardSubsystem(e *Engine) subsystem {
	if e.options.Forward == nil {
		return subsystem{}
	}
	forwarder := &output.Forwarder{
		Format: func() output.Format { return output.Format(setting.Output.Get(e.Props)) },
		Write:  e.options.Forward,
	}
	e.Logs.Forwarder = forwarder
	return subsystem{
		busy: busyIf(forwarder.Busy, "the container's log has been busy"),
		stop: e.Logs.DrainForwarded,
		release: func(t *loop.Task) {
			err := e.Logs.Written.Until(t, forwardTimeout, func() bool { return !forwarder.Busy() })
			if err != nil {
				e.Report.Warnf(source.Pos{}, "the last output did not reach the log within %v", forwardTimeout)
			}
		},
	}
}

// bindSocket makes one of init's sockets. A container's init may not be root, or have a
// read-only /dev. It then uses a place where clients look next.
func (e *Engine) bindSocket(file string) (system.FD, error) {
	fd, err := listener.Bind(e.Sys, file)
	if err == nil || !e.Sys.Container() {
		return fd, err
	}
	namespace, linkErr := e.Sys.Readlink("/proc/self/ns/pid")
	if linkErr != nil {
		return fd, err
	}
	for _, prefix := range protocol.FallbackPrefixes(namespace) {
		if fd, err := listener.Bind(e.Sys, protocol.FallbackPath(prefix, file)); err == nil {
			e.Services.SocketPrefix = prefix
			return fd, nil
		}
	}
	return fd, err
}
