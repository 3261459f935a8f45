package sim

import (
	"cmp"
	"net/netip"
	"slices"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/rtnetlink"
)

// This file has the simulated routes, and the requests that change the network.

const (
	ipv6KernelMetric  = 256
	ipv6DefaultMetric = 1024
	// The limits of an Ethernet interface's MTU.
	smallestMTU = 68
	largestMTU  = 65535
	macSize     = 6
)

func (s *System) linkAt(index uint32) *rtnetlink.Link {
	for i := range s.links {
		if s.links[i].Index == index {
			return &s.links[i]
		}
	}
	return nil
}

func (s *System) switchedOn(index uint32) bool {
	link := s.linkAt(index)
	return link != nil && link.Flags&rtnetlink.LinkUp != 0
}

// allRoutes returns the routes that were added, and those that the kernel makes for each address.
func (s *System) allRoutes() []rtnetlink.Route {
	routes := slices.Clone(s.routes)
	for _, a := range s.addresses {
		r := rtnetlink.Route{Destination: a.Prefix.Masked(), Index: a.Index, Protocol: rtnetlink.ProtocolKernel}
		ip := a.Prefix.Addr()
		if ip.Is6() {
			r.Metric = ipv6KernelMetric
		}
		alone := ip.IsLoopback() || (ip.Is4() && a.Prefix.IsSingleIP())
		if s.switchedOn(a.Index) && !alone && !slices.Contains(routes, r) {
			routes = append(routes, r)
		}
	}
	return routes
}

func (s *System) reaches(ip netip.Addr) bool {
	s.addLoopback()
	own := slices.ContainsFunc(s.addresses, func(a rtnetlink.Address) bool { return a.Prefix.Addr() == ip })
	if own || ip.IsLoopback() {
		return s.switchedOn(loopbackIndex)
	}
	return slices.ContainsFunc(s.allRoutes(), func(r rtnetlink.Route) bool { return r.Destination.Contains(ip) })
}

// dropDeadRoutes removes the routes of an interface that is off, and its IPv4 routes if it has no such address.
func (s *System) dropDeadRoutes(index uint32) {
	hasIPv4 := slices.ContainsFunc(s.addresses, func(a rtnetlink.Address) bool {
		return a.Index == index && a.Prefix.Addr().Is4()
	})
	s.routes = slices.DeleteFunc(s.routes, func(r rtnetlink.Route) bool {
		return r.Index == index && (!s.switchedOn(index) || (r.Destination.Addr().Is4() && !hasIPv4))
	})
}

func (s *System) changeNetwork(request rtnetlink.Message) error {
	if change, ok := request.LinkChange(); ok {
		return s.changeLink(change)
	}
	if address, ok := request.Address(); ok {
		return s.changeAddress(address, request.Type)
	}
	route, ok := request.Route()
	switch {
	case !ok:
		return syscall.EOPNOTSUPP
	case request.Type == rtnetlink.NewRoute:
		return s.addRoute(route)
	}
	return s.removeRoute(route)
}

func (s *System) changeLink(change rtnetlink.LinkChange) error {
	link := s.linkAt(change.Index)
	switch {
	case link == nil:
		return syscall.ENODEV
	case change.MAC != "" && len(change.MAC) != macSize:
		return syscall.EINVAL
	case change.MAC != "" && (change.MAC[0]&1 != 0 || change.MAC == string(make([]byte, macSize))):
		return syscall.EADDRNOTAVAIL
	case change.MTU != 0 && link.Index != loopbackIndex && (change.MTU < smallestMTU || change.MTU > largestMTU):
		return syscall.EINVAL
	}
	link.MAC = cmp.Or(change.MAC, link.MAC)
	link.MTU = cmp.Or(change.MTU, link.MTU)
	switch {
	case change.Mask&rtnetlink.LinkUp == 0:
	case change.Flags&rtnetlink.LinkUp != 0:
		link.Flags |= rtnetlink.LinkUp
		s.SetLink(link.Name, !s.unplugged[link.Index])
		return nil
	case s.switchedOn(link.Index):
		link.Flags &^= rtnetlink.LinkUp | rtnetlink.LinkRunning
		s.removeAddresses(link.Index, func(a rtnetlink.Address) bool { return a.Prefix.Addr().Is6() })
		s.dropDeadRoutes(link.Index)
	}
	s.announceNetwork(link.Message(rtnetlink.NewLink))
	return nil
}

func (s *System) changeAddress(address rtnetlink.Address, kind rtnetlink.Type) error {
	switch {
	case s.linkAt(address.Index) == nil:
		return syscall.ENODEV
	case kind == rtnetlink.NewAddress:
		s.addAddress(address)
	case !slices.ContainsFunc(s.addresses, address.Same):
		return syscall.EADDRNOTAVAIL
	default:
		s.removeAddresses(address.Index, address.Same)
	}
	return nil
}

func (s *System) addRoute(route rtnetlink.Route) error {
	if route.Destination.Addr().Is6() {
		route.Metric = cmp.Or(route.Metric, ipv6DefaultMetric)
	}
	linkLocal := route.Gateway.Is6() && route.Gateway.IsLinkLocalUnicast()
	if route.Gateway.IsValid() && !linkLocal {
		routes := s.allRoutes()
		i := slices.IndexFunc(routes, func(r rtnetlink.Route) bool {
			onLink := !r.Gateway.IsValid() && r.Destination.Contains(route.Gateway)
			return onLink && (route.Index == 0 || route.Index == r.Index)
		})
		switch {
		case i < 0 && route.Gateway.Is6():
			return syscall.EHOSTUNREACH
		case i < 0:
			return syscall.ENETUNREACH
		}
		route.Index = routes[i].Index
	}
	if !s.switchedOn(route.Index) {
		return syscall.ENETDOWN
	}
	s.routes = slices.DeleteFunc(s.routes, func(r rtnetlink.Route) bool {
		return r.Destination == route.Destination && r.Metric == route.Metric
	})
	s.routes = append(s.routes, route)
	s.announceNetwork(route.Message(rtnetlink.NewRoute))
	return nil
}

func (s *System) removeRoute(route rtnetlink.Route) error {
	i := slices.IndexFunc(s.routes, func(r rtnetlink.Route) bool {
		return r.Destination == route.Destination && r.Gateway == cmp.Or(route.Gateway, r.Gateway) &&
			r.Index == cmp.Or(route.Index, r.Index) && r.Metric == cmp.Or(route.Metric, r.Metric)
	})
	if i < 0 {
		return syscall.ESRCH
	}
	s.announceNetwork(s.routes[i].Message(rtnetlink.DeleteRoute))
	s.routes = slices.Delete(s.routes, i, i+1)
	return nil
}
