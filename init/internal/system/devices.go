package system

import (
	"errors"
	"time"

	"github.com/moonrise-init/moonrise/compat/logo"
)

// Devices is the hardware that init drives itself. Methods that take a path
// may block and run off the loop; those that take a descriptor return at once.
type Devices interface {
	DiskNamer

	// OpenUevents subscribes to the kernel's device events.
	OpenUevents() (FD, error)
	// SetUeventBuffer sets how many bytes of uevents the kernel keeps for init.
	SetUeventBuffer(uevents FD, size int) error
	// ReceiveUevent reads one message: a summary, then KEY=VALUE words, each
	// ended by a NUL. It can fail with ErrForged and with ErrLost.
	ReceiveUevent(uevents FD, p []byte) (int, error)

	// OpenKeys opens an evdev node if it has any of the wanted keys, and
	// otherwise returns NoFD.
	OpenKeys(path string, wanted []uint16) (FD, error)
	// ReadKeys returns some presses and releases. After ErrLost, ask HeldKeys.
	ReadKeys(keys FD) ([]Key, error)
	HeldKeys(keys FD) ([]uint16, error)

	// OpenWatchdog starts a hardware watchdog, and returns the timeout that it
	// has, which may not be the one asked for. Zero asks for no change.
	// Any write feeds it.
	OpenWatchdog(path string, timeout time.Duration) (FD, time.Duration, error)

	// ReadEntropy fills p from a hardware random number generator.
	ReadEntropy(path string, p []byte) error
	// Paint lends draw the memory of a framebuffer, and then shows it in place
	// of the text console.
	Paint(path string, draw func(mem []byte, s logo.Screen) error) error
}

var (
	// ErrForged means that a uevent came from a process, and was dropped.
	ErrForged = errors.New("the message is not from the kernel")
	// ErrLost means that the kernel had more events than its buffer holds.
	ErrLost = errors.New("the kernel has dropped events")
)

// Key is a press or a release, by the codes of linux/input-event-codes.h.
type Key struct {
	Code uint16
	Down bool
}

// MaxKey is the highest code of a key.
const MaxKey = 0x2ff

// DisarmWatchdog, as the last write before a watchdog is closed, stops it.
const DisarmWatchdog = "V"
