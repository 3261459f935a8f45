package sim

import (
	"encoding/binary"
	"net/netip"
	"slices"

	"github.com/moonrise-init/moonrise/compat/rtnetlink"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	networkAddress = "netlink:route"
	loopbackIndex  = 1
	loopbackMTU    = 65536
	ethernetMTU    = 1500
)

// network is the simulated interfaces. A machine starts with lo alone, which is down.
type network struct {
	// LoseNetworkEvents makes the socket overflow: init hears only that there were changes.
	LoseNetworkEvents bool

	links       []rtnetlink.Link
	addresses   []rtnetlink.Address
	lastIndex   uint32
	routes      []rtnetlink.Route // those that were added
	unplugged   map[uint32]bool   // the links that have no carrier, even when they are switched on
	subscribers []*descriptor
}

func (s *System) announceNetwork(m rtnetlink.Message) {
	message := append([]byte{genuine}, m.Encode()...)
	if s.LoseNetworkEvents {
		message = []byte{lost}
	}
	s.sendMessage(networkAddress, message)
	s.subscribers = slices.DeleteFunc(s.subscribers, func(d *descriptor) bool { return s.fds[d.fd] != d })
	for _, d := range s.subscribers {
		d.messages = append(d.messages, datagram{data: message})
	}
}

func (s *System) addLoopback() {
	if s.lastIndex == 0 {
		s.lastIndex = loopbackIndex
		s.unplugged = map[uint32]bool{}
		s.links = []rtnetlink.Link{{
			Index: loopbackIndex, Name: "lo", Flags: rtnetlink.LinkLoopback,
			MTU: loopbackMTU, MAC: string(make([]byte, macSize)),
		}}
	}
}

// link finds an interface, and plugs it in if there is none.
func (s *System) link(name string) *rtnetlink.Link {
	s.addLoopback()
	for i := range s.links {
		if s.links[i].Name == name {
			return &s.links[i]
		}
	}
	s.lastIndex++
	link := rtnetlink.Link{Index: s.lastIndex, Name: name, MTU: ethernetMTU}
	link.MAC = string(binary.BigEndian.AppendUint32([]byte{2, 0}, link.Index))
	s.unplugged[link.Index] = true
	s.links = append(s.links, link)
	s.announceNetwork(link.Message(rtnetlink.NewLink))
	return &s.links[len(s.links)-1]
}

// SetLink gives an interface a carrier, or takes it away.
func (s *System) SetLink(name string, up bool) {
	link := s.link(name)
	if s.unplugged[link.Index] == up {
		link.CarrierChanges++
	}
	s.unplugged[link.Index] = !up
	link.Flags &^= rtnetlink.LinkRunning
	if up {
		link.Flags |= rtnetlink.LinkUp | rtnetlink.LinkRunning
	}
	s.announceNetwork(link.Message(rtnetlink.NewLink))
	if up && name == "lo" {
		local := netip.MustParsePrefix("127.0.0.1/8")
		s.addAddress(rtnetlink.Address{Index: loopbackIndex, Prefix: local, Scope: rtnetlink.ScopeHost})
	}
}

// RemoveLink unplugs an interface.
func (s *System) RemoveLink(name string) {
	s.SetAddresses(name)
	link := *s.link(name)
	s.links = slices.DeleteFunc(s.links, func(other rtnetlink.Link) bool { return other == link })
	s.dropDeadRoutes(link.Index)
	s.announceNetwork(link.Message(rtnetlink.DeleteLink))
}

// SetAddresses replaces the addresses of an interface. The new ones come before the old ones go.
func (s *System) SetAddresses(name string, prefixes ...netip.Prefix) {
	index := s.link(name).Index
	for _, prefix := range prefixes {
		a := rtnetlink.Address{Index: index, Prefix: prefix}
		if prefix.Addr().IsLoopback() {
			a.Scope = rtnetlink.ScopeHost
		}
		s.addAddress(a)
	}
	s.removeAddresses(index, func(a rtnetlink.Address) bool { return !slices.Contains(prefixes, a.Prefix) })
}

func (s *System) addAddress(a rtnetlink.Address) {
	if !slices.ContainsFunc(s.addresses, a.Same) {
		s.addresses = append(s.addresses, a)
		s.announceNetwork(a.Message(rtnetlink.NewAddress))
	}
}

func (s *System) removeAddresses(index uint32, match func(rtnetlink.Address) bool) {
	s.addresses = slices.DeleteFunc(s.addresses, func(a rtnetlink.Address) bool {
		gone := a.Index == index && match(a)
		if gone {
			s.announceNetwork(a.Message(rtnetlink.DeleteAddress))
		}
		return gone
	})
	s.dropDeadRoutes(index)
}

// OpenNetworkGroups implements [system.Sockets]. The socket hears all groups.
func (s *System) OpenNetworkGroups(uint32) (system.FD, error) {
	d := &descriptor{}
	fd, err := s.open("OpenNetworkGroups", "", d)
	if err == nil {
		s.subscribers = append(s.subscribers, d)
	}
	return fd, err
}

// OpenNetworkEvents implements [system.Network].
func (s *System) OpenNetworkEvents() (system.FD, error) {
	return s.subscribe("OpenNetworkEvents", "", networkAddress)
}

// ReceiveNetworkEvent implements [system.Network].
func (s *System) ReceiveNetworkEvent(events system.FD, p []byte) (int, error) {
	message, err := s.nextMessage("ReceiveNetworkEvent", events)
	return copy(p, message), err
}

// AskNetwork implements [system.Network].
func (s *System) AskNetwork(request rtnetlink.Message) (answer []rtnetlink.Message, err error) {
	s.addLoopback()
	switch request.Type {
	case rtnetlink.GetLink:
		for _, link := range s.links {
			answer = append(answer, link.Message(rtnetlink.NewLink))
		}
	case rtnetlink.GetAddress:
		for _, a := range s.addresses {
			answer = append(answer, a.Message(rtnetlink.NewAddress))
		}
	case rtnetlink.GetRoute:
		for _, route := range s.allRoutes() {
			answer = append(answer, route.Message(rtnetlink.NewRoute))
		}
	default:
		return nil, s.changeNetwork(request)
	}
	return answer, s.fault("AskNetwork", "")
}
