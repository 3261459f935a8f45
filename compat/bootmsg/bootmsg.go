// Package bootmsg edits the message that Android leaves for its bootloader, at the start of the misc partition.
package bootmsg

import (
	"bytes"
	"slices"
	"strings"
)

// Size is the length of a message in bytes.
const Size = 2048

// A message starts with a command, a status and recovery's arguments. Each is text that a NUL ends.
const (
	commandSize    = 32
	argumentsStart = 64
)

// Request is what one reboot asks of the bootloader.
type Request struct {
	// Target is what the kernel is to be told.
	Target string
	// Command is "" if the reboot needs no message.
	Command string
	// Argument, if set, is an option for recovery.
	Argument string
}

// ForReboot returns the request for the TARGET of reboot,TARGET. Only a device with dynamic
// partitions has fastboot in its recovery; any other has it in its bootloader.
func ForReboot(target string, dynamicPartitions bool) (r Request) {
	words := strings.Split(target, ",")
	if words[0] == "fastboot" && !dynamicPartitions {
		words[0] = "bootloader"
	}
	switch first := words[0]; {
	case first == "bootloader":
		r.Command = "bootonce-bootloader"
	case first == "recovery":
		r.Command = "boot-recovery"
	case slices.Contains(words, "quiescent"):
		r.Command = "boot-quiescent"
	case first == "fastboot", first == "sideload", first == "sideload-auto-reboot":
		r.Command = "boot-recovery"
		r.Argument = "--" + strings.ReplaceAll(first, "-", "_")
		words[0] = "recovery"
	}
	r.Target = strings.Join(words, ",")
	return r
}

// Apply returns the message that is to replace old, or nil if old is to stay. A command that is
// pending, such as that of an update, stays unless the request has an argument.
func (r Request) Apply(old [Size]byte) []byte {
	message := make([]byte, Size)
	switch {
	case r.Command == "":
		return nil
	case r.Argument != "":
		copy(message[argumentsStart:], "recovery\n"+r.Argument+"\n")
	case isCommand(old[:commandSize]):
		return nil
	default:
		copy(message[commandSize:], old[commandSize:])
	}
	copy(message, r.Command)
	return message
}

// isCommand tells a command from an empty field, and from what erased flash holds.
func isCommand(field []byte) bool {
	text, _, ended := bytes.Cut(field, []byte{0})
	unprintable := func(c byte) bool { return c < ' ' || c > '~' }
	return ended && len(text) > 0 && !slices.ContainsFunc(text, unprintable)
}
