package rtnetlink

import "encoding/binary"

const (
	flagAcknowledge  = 0x4
	flagReplace      = 0x100
	flagCreate       = 0x400
	addressBroadcast = 4 // IFA_BROADCAST
)

// LinkChange is a change to an interface. What is zero stays as it is.
type LinkChange struct {
	Index uint32
	// Mask says which of the Flags are to be set or cleared.
	Flags, Mask uint32
	MTU         uint32
	// MAC is the bytes of the hardware address.
	MAC string
}

// Request returns the message that makes the change.
func (c LinkChange) Request() Message {
	body := make([]byte, linkHeaderSize)
	binary.NativeEndian.PutUint32(body[4:], c.Index)
	binary.NativeEndian.PutUint32(body[8:], c.Flags)
	binary.NativeEndian.PutUint32(body[12:], c.Mask)
	body = appendNumber(body, linkMTU, c.MTU)
	if c.MAC != "" {
		body = appendAttribute(body, linkMAC, []byte(c.MAC))
	}
	return Message{Type: SetLink, Flags: FlagRequest | flagAcknowledge, Body: body}
}

// LinkChange reads a [SetLink], and reports false for any other message.
func (m Message) LinkChange() (LinkChange, bool) {
	if m.Type != SetLink || len(m.Body) < linkHeaderSize {
		return LinkChange{}, false
	}
	order := binary.NativeEndian
	c := LinkChange{Index: order.Uint32(m.Body[4:]), Flags: order.Uint32(m.Body[8:]), Mask: order.Uint32(m.Body[12:])}
	for kind, value := range attributes(m.Body[linkHeaderSize:]) {
		switch kind {
		case linkMTU:
			c.MTU = number(value)
		case linkMAC:
			c.MAC = string(value)
		}
	}
	return c, true
}

// Request returns the [NewAddress] that adds or renews the address, or the [DeleteAddress] that removes it.
func (a Address) Request(kind Type) Message {
	m := a.Message(kind)
	m.Flags = requestFlags(kind)
	local := a.Prefix.Addr()
	if !a.Peer.IsValid() {
		// Without this, the kernel would remove the address whatever its length is.
		m.Body = appendAttribute(m.Body, addressPeer, local.AsSlice())
	}
	if kind == NewAddress && local.Is4() && a.Prefix.Bits() < 31 {
		broadcast := binary.BigEndian.Uint32(local.AsSlice()) | (^uint32(0) >> a.Prefix.Bits())
		m.Body = appendAttribute(m.Body, addressBroadcast, binary.BigEndian.AppendUint32(nil, broadcast))
	}
	return m
}

// Request returns the [NewRoute] that adds the route, or the [DeleteRoute] that removes it.
// A new route replaces one with the same destination and metric.
func (r Route) Request(kind Type) Message {
	m := r.Message(kind)
	m.Flags = requestFlags(kind)
	return m
}

func requestFlags(kind Type) uint16 {
	if kind == NewAddress || kind == NewRoute {
		return FlagRequest | flagAcknowledge | flagCreate | flagReplace
	}
	return FlagRequest | flagAcknowledge
}

// number reads an attribute of 32 bits. One of another size counts as 0.
func number(value []byte) uint32 {
	if len(value) != 4 {
		return 0
	}
	return binary.NativeEndian.Uint32(value)
}

// appendNumber leaves out a number that is 0.
func appendNumber(body []byte, kind uint16, n uint32) []byte {
	if n == 0 {
		return body
	}
	return appendAttribute(body, kind, binary.NativeEndian.AppendUint32(nil, n))
}
