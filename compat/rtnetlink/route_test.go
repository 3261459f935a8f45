package rtnetlink

import (
	"net/netip"
	"testing"
)

func TestRequestsAreReadBack(t *testing.T) {
	for _, route := range []Route{
		{Destination: netip.MustParsePrefix("0.0.0.0/0"), Gateway: netip.MustParseAddr("10.0.0.1"), Metric: 5},
		{Destination: netip.MustParsePrefix("fd00::/48"), Index: 3, Protocol: ProtocolStatic},
	} {
		if got, _ := route.Request(NewRoute).Route(); got != route {
			t.Errorf("got %v, want %v", got, route)
		}
	}
	change := LinkChange{Index: 2, Mask: LinkUp, MTU: 1400, MAC: "\x02\x00\x00\x00\x00\x01"}
	if got, _ := change.Request().LinkChange(); got != change {
		t.Errorf("got %v, want %v", got, change)
	}
}

func TestACutRouteIsRefusedOrValid(t *testing.T) {
	whole := Route{Destination: netip.MustParsePrefix("fd00::/48"), Index: 3, Metric: 9}.Message(NewRoute)
	for size := range len(whole.Body) {
		route, ok := Message{Type: NewRoute, Body: whole.Body[:size]}.Route()
		if ok && (size < routeHeaderSize || !route.Destination.IsValid()) {
			t.Errorf("%d bytes gave %v", size, route)
		}
	}
}
