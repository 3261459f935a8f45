package rtnetlink

import (
	"encoding/binary"
	"strings"
)

// The flags of a link.
const (
	// LinkUp is set when the interface has been switched on.
	LinkUp       = 0x1
	LinkLoopback = 0x8
	// LinkRunning is set when it can also pass packets: it has a carrier, and is not dormant.
	LinkRunning = 0x40
)

const (
	linkHeaderSize = 16 // struct ifinfomsg
	linkName       = 3  // IFLA_IFNAME
	linkMAC        = 1  // IFLA_ADDRESS
	linkMTU        = 4  // IFLA_MTU
	linkChanges    = 35 // IFLA_CARRIER_CHANGES
)

// Link is a network interface.
type Link struct {
	Index uint32
	Name  string
	Flags uint32
	MTU   uint32
	// MAC is the bytes of the hardware address, if there is one.
	MAC string
	// CarrierChanges counts how often the carrier has come or gone.
	CarrierChanges uint32
}

// Link reads a message about an interface, and reports false for any other. A bridge
// uses the same types for its ports, but those messages have an address family.
func (m Message) Link() (Link, bool) {
	if (m.Type != NewLink && m.Type != DeleteLink) || len(m.Body) < linkHeaderSize || m.Body[0] != 0 {
		return Link{}, false
	}
	link := Link{Index: binary.NativeEndian.Uint32(m.Body[4:]), Flags: binary.NativeEndian.Uint32(m.Body[8:])}
	for kind, value := range attributes(m.Body[linkHeaderSize:]) {
		switch kind {
		case linkMTU:
			link.MTU = number(value)
		case linkMAC:
			link.MAC = string(value)
		case linkChanges:
			link.CarrierChanges = number(value)
		case linkName:
			link.Name, _, _ = strings.Cut(string(value), "\x00")
		}
	}
	return link, link.Name != ""
}

// Message returns a [NewLink] or [DeleteLink] for the interface.
func (l Link) Message(kind Type) Message {
	body := make([]byte, linkHeaderSize)
	binary.NativeEndian.PutUint32(body[4:], l.Index)
	binary.NativeEndian.PutUint32(body[8:], l.Flags)
	body = appendNumber(body, linkMTU, l.MTU)
	body = appendNumber(body, linkChanges, l.CarrierChanges)
	if l.MAC != "" {
		body = appendAttribute(body, linkMAC, []byte(l.MAC))
	}
	return Message{Type: kind, Body: appendAttribute(body, linkName, []byte(l.Name+"\x00"))}
}
