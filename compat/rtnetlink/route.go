package rtnetlink

import (
	"encoding/binary"
	"net/netip"
)

// Who made a route.
const (
	ProtocolKernel = 2
	ProtocolStatic = 4
)

const (
	routeHeaderSize  = 12 // struct rtmsg
	routeDestination = 1  // RTA_DST
	routeInterface   = 4  // RTA_OIF
	routeGateway     = 5  // RTA_GATEWAY
	routeMetric      = 6  // RTA_PRIORITY
	tableMain        = 254
	routeUnicast     = 1
	routeCloned      = 0x200 // RTM_F_CLONED
	scopeAny         = 255   // RT_SCOPE_NOWHERE
)

// Route is a unicast route of the main table.
type Route struct {
	Destination netip.Prefix
	// Gateway is not valid if the destination is on the link.
	Gateway netip.Addr
	// Index is that of the interface. In a request, 0 leaves it to the kernel.
	Index    uint32
	Metric   uint32
	Protocol uint8
}

// Route reads a message about a unicast route of the main table, and reports false for any other.
func (m Message) Route() (Route, bool) {
	if (m.Type != NewRoute && m.Type != DeleteRoute) || len(m.Body) < routeHeaderSize {
		return Route{}, false
	}
	cloned := binary.NativeEndian.Uint32(m.Body[8:])&routeCloned != 0
	if m.Body[4] != tableMain || m.Body[7] != routeUnicast || cloned {
		return Route{}, false
	}
	var destination netip.Addr
	switch m.Body[0] {
	case familyIPv4:
		destination = netip.IPv4Unspecified()
	case familyIPv6:
		destination = netip.IPv6Unspecified()
	default:
		return Route{}, false
	}
	r := Route{Protocol: m.Body[5]}
	for kind, value := range attributes(m.Body[routeHeaderSize:]) {
		switch kind {
		case routeDestination:
			destination, _ = netip.AddrFromSlice(value)
		case routeGateway:
			r.Gateway, _ = netip.AddrFromSlice(value)
		case routeInterface:
			r.Index = number(value)
		case routeMetric:
			r.Metric = number(value)
		}
	}
	r.Destination = netip.PrefixFrom(destination, int(m.Body[1]))
	return r, r.Destination.IsValid()
}

// Message returns a [NewRoute] or [DeleteRoute] for the route.
func (r Route) Message(kind Type) Message {
	body := make([]byte, routeHeaderSize)
	body[0] = familyIPv6
	if r.Destination.Addr().Is4() {
		body[0] = familyIPv4
	}
	body[1] = byte(r.Destination.Bits())
	body[4] = tableMain
	body[5] = r.Protocol
	if kind == DeleteRoute {
		body[6] = scopeAny
	} else if !r.Gateway.IsValid() {
		body[6] = ScopeLink
	}
	body[7] = routeUnicast
	body = appendAttribute(body, routeDestination, r.Destination.Addr().AsSlice())
	if r.Gateway.IsValid() {
		body = appendAttribute(body, routeGateway, r.Gateway.AsSlice())
	}
	body = appendNumber(body, routeInterface, r.Index)
	return Message{Type: kind, Body: appendNumber(body, routeMetric, r.Metric)}
}
