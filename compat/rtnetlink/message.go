// Package rtnetlink reads and writes the messages in which Linux describes its
// network interfaces, addresses and routes. See rtnetlink(7). It opens no socket.
package rtnetlink

import (
	"encoding/binary"
	"errors"
	"iter"
	"syscall"
)

// Type says what a message is.
type Type uint16

// The types of message.
const (
	Error         Type = 2
	Done          Type = 3
	NewLink       Type = 16
	DeleteLink    Type = 17
	GetLink       Type = 18
	SetLink       Type = 19
	NewAddress    Type = 20
	DeleteAddress Type = 21
	GetAddress    Type = 22
	NewRoute      Type = 24
	DeleteRoute   Type = 25
	GetRoute      Type = 26
)

// The flags of a message.
const (
	FlagRequest = 0x1
	// FlagInterrupted marks a dump during which the table changed. Ask again.
	FlagInterrupted = 0x10
	FlagDump        = 0x300
)

// The multicast groups, as bits of a socket's address.
const (
	GroupLinks         = 0x1
	GroupIPv4Addresses = 0x10
	GroupIPv4Routes    = 0x40
	GroupIPv6Addresses = 0x100
	GroupIPv6Routes    = 0x400
)

const (
	headerSize          = 16
	attributeHeaderSize = 4
	// attributeTypeMask leaves out the flags for nesting and byte order.
	attributeTypeMask = 0x3fff
)

// ErrMalformed means that a length in a message does not fit its data.
var ErrMalformed = errors.New("a netlink message is malformed")

// Message is one message. A datagram holds one or more.
type Message struct {
	Type     Type
	Flags    uint16
	Sequence uint32
	Body     []byte
}

func align(n int) int { return (n + 3) &^ 3 }

func pad(data []byte) []byte { return append(data, make([]byte, align(len(data))-len(data))...) }

// Parse splits a datagram. The bodies share its memory.
func Parse(data []byte) ([]Message, error) {
	order := binary.NativeEndian
	var messages []Message
	for len(data) > 0 {
		if len(data) < headerSize {
			return nil, ErrMalformed
		}
		size := order.Uint32(data)
		if size < headerSize || uint64(size) > uint64(len(data)) {
			return nil, ErrMalformed
		}
		messages = append(messages, Message{
			Type:     Type(order.Uint16(data[4:])),
			Flags:    order.Uint16(data[6:]),
			Sequence: order.Uint32(data[8:]),
			Body:     data[headerSize:size],
		})
		data = data[min(align(int(size)), len(data)):]
	}
	return messages, nil
}

// Encode returns the message as it is sent.
func (m Message) Encode() []byte {
	order := binary.NativeEndian
	data := make([]byte, headerSize, headerSize+align(len(m.Body)))
	order.PutUint32(data, uint32(headerSize+len(m.Body)))
	order.PutUint16(data[4:], uint16(m.Type))
	order.PutUint16(data[6:], m.Flags)
	order.PutUint32(data[8:], m.Sequence)
	return pad(append(data, m.Body...))
}

// Last reports whether the message ends an answer, and the error that it carries, if any.
func (m Message) Last() (bool, error) {
	if m.Type != Done && m.Type != Error {
		return false, nil
	}
	if len(m.Body) < 4 {
		return true, nil
	}
	if code := int32(binary.NativeEndian.Uint32(m.Body)); code < 0 {
		return true, syscall.Errno(-code)
	}
	return true, nil
}

// Dump returns the request for a whole table: [GetLink], [GetAddress] or [GetRoute].
func Dump(table Type) Message {
	size := addressHeaderSize
	if table == GetLink {
		size = linkHeaderSize
	}
	if table == GetRoute {
		size = routeHeaderSize
	}
	return Message{Type: table, Flags: FlagRequest | FlagDump, Body: make([]byte, size)}
}

// attributes yields each attribute's type and value, up to the first malformed one.
func attributes(data []byte) iter.Seq2[uint16, []byte] {
	return func(yield func(uint16, []byte) bool) {
		for len(data) >= attributeHeaderSize {
			size := int(binary.NativeEndian.Uint16(data))
			if size < attributeHeaderSize || size > len(data) {
				return
			}
			kind := binary.NativeEndian.Uint16(data[2:]) & attributeTypeMask
			if !yield(kind, data[attributeHeaderSize:size]) {
				return
			}
			data = data[min(align(size), len(data)):]
		}
	}
}

func appendAttribute(body []byte, kind uint16, value []byte) []byte {
	body = binary.NativeEndian.AppendUint16(body, uint16(attributeHeaderSize+len(value)))
	body = binary.NativeEndian.AppendUint16(body, kind)
	return pad(append(body, value...))
}
