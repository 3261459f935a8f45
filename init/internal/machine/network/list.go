package network

import (
	"errors"
	"fmt"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/rtnetlink"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// List returns the messages of one of the kernel's tables. It may block.
func List(sys system.Network, part rtnetlink.Type) (messages []rtnetlink.Message, err error) {
	const attempts = 5
	for range attempts {
		messages, err = dump(sys, part)
		if !errors.Is(err, errChanged) {
			break
		}
	}
	if errors.Is(err, system.ErrTooLarge) {
		err = fmt.Errorf("the kernel has more than %d routes", system.MaxRoutes)
	}
	return messages, err
}

func dump(sys system.Network, part rtnetlink.Type) ([]rtnetlink.Message, error) {
	messages, err := sys.AskNetwork(rtnetlink.Dump(part))
	for _, m := range messages {
		if m.Flags&rtnetlink.FlagInterrupted != 0 {
			return nil, errChanged
		}
	}
	return messages, err
}

// Discard drops the events that a socket holds. The buffer may be shorter than they are.
func Discard(sys system.Network, socket system.FD, buf []byte) {
	const most = 1 << 14 // more than the socket holds
	for range most {
		if _, err := sys.ReceiveNetworkEvent(socket, buf); errors.Is(err, syscall.EAGAIN) {
			return
		}
	}
}
