package rtnetlink

import (
	"encoding/binary"
	"net/netip"
)

// The flags of an address.
const (
	// AddressSecondary marks a further IPv4 address in one subnet, or a temporary IPv6 address.
	AddressSecondary  = 0x01
	AddressDuplicate  = 0x08
	AddressDeprecated = 0x20
	// AddressTentative is set until the kernel has found that no other machine has the address.
	AddressTentative = 0x40
)

// The scopes of an address. A smaller number reaches further.
const (
	ScopeGlobal = 0
	ScopeLink   = 253
	ScopeHost   = 254
)

const (
	addressHeaderSize = 8 // struct ifaddrmsg
	addressPeer       = 1 // IFA_ADDRESS
	addressLocal      = 2 // IFA_LOCAL
	familyIPv4        = 2
	familyIPv6        = 10
)

// Address is an IP address of an interface.
type Address struct {
	// Index is that of the interface.
	Index  uint32
	Prefix netip.Prefix
	// Peer is the other end of a point-to-point link, if there is one.
	Peer  netip.Addr
	Flags uint8
	Scope uint8
}

// Same reports whether two messages are about one address.
func (a Address) Same(b Address) bool {
	// IPv4 allows one address twice, with different lengths or peers. IPv6 does not.
	if a.Prefix.Addr().Is6() {
		return a.Index == b.Index && a.Prefix.Addr() == b.Prefix.Addr()
	}
	return a.Index == b.Index && a.Prefix == b.Prefix && a.Peer == b.Peer
}

// Address reads a message about an IP address, and reports false for any other.
func (m Message) Address() (Address, bool) {
	if (m.Type != NewAddress && m.Type != DeleteAddress) || len(m.Body) < addressHeaderSize {
		return Address{}, false
	}
	if m.Body[0] != familyIPv4 && m.Body[0] != familyIPv6 {
		return Address{}, false
	}
	var local, peer netip.Addr
	for kind, value := range attributes(m.Body[addressHeaderSize:]) {
		switch kind {
		case addressPeer:
			peer, _ = netip.AddrFromSlice(value)
		case addressLocal:
			local, _ = netip.AddrFromSlice(value)
		}
	}
	if !local.IsValid() {
		local = peer
	}
	a := Address{
		Index:  binary.NativeEndian.Uint32(m.Body[4:]),
		Prefix: netip.PrefixFrom(local, int(m.Body[1])),
		Flags:  m.Body[2],
		Scope:  m.Body[3],
	}
	if peer != local {
		a.Peer = peer
	}
	return a, a.Prefix.IsValid()
}

// Message returns a [NewAddress] or [DeleteAddress] for the address.
func (a Address) Message(kind Type) Message {
	local := a.Prefix.Addr()
	body := []byte{familyIPv6, byte(a.Prefix.Bits()), a.Flags, a.Scope}
	if local.Is4() {
		body[0] = familyIPv4
	}
	body = binary.NativeEndian.AppendUint32(body, a.Index)
	body = appendAttribute(body, addressLocal, local.AsSlice())
	if a.Peer.IsValid() {
		body = appendAttribute(body, addressPeer, a.Peer.AsSlice())
	}
	return Message{Type: kind, Body: body}
}
