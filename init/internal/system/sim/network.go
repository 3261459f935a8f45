package sim

import (
	"net/netip"
	"slices"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/rtnetlink"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const networkAddress = "netlink:route"

// network is the simulated interfaces. A machine starts with lo alone, which is down.
type network struct {
	// LoseNetworkEvents makes the socket overflow: init hears only that there were changes.
	LoseNetworkEvents bool

	links     []rtnetlink.Link
	addresses []rtnetlink.Address
	lastIndex uint32
}

func (s *System) announceNetwork(m rtnetlink.Message) {
	if s.LoseNetworkEvents {
		s.sendMessage(networkAddress, []byte{lost})
		return
	}
	s.sendMessage(networkAddress, append([]byte{genuine}, m.Encode()...))
}

func (s *System) addLoopback() {
	if s.lastIndex == 0 {
		s.lastIndex = 1
		s.links = []rtnetlink.Link{{Index: 1, Name: "lo", Flags: rtnetlink.LinkLoopback}}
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
	link := rtnetlink.Link{Index: s.lastIndex, Name: name}
	s.links = append(s.links, link)
	s.announceNetwork(link.Message(rtnetlink.NewLink))
	return &s.links[len(s.links)-1]
}

// SetLink gives an interface a carrier, or takes it away.
func (s *System) SetLink(name string, up bool) {
	link := s.link(name)
	link.Flags &^= rtnetlink.LinkRunning
	if up {
		link.Flags |= rtnetlink.LinkUp | rtnetlink.LinkRunning
	}
	s.announceNetwork(link.Message(rtnetlink.NewLink))
	if up && name == "lo" {
		s.SetAddresses(name, netip.MustParsePrefix("127.0.0.1/8"))
	}
}

// RemoveLink unplugs an interface.
func (s *System) RemoveLink(name string) {
	s.SetAddresses(name)
	link := *s.link(name)
	s.links = slices.DeleteFunc(s.links, func(other rtnetlink.Link) bool { return other == link })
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
		if !slices.ContainsFunc(s.addresses, a.Same) {
			s.addresses = append(s.addresses, a)
			s.announceNetwork(a.Message(rtnetlink.NewAddress))
		}
	}
	s.addresses = slices.DeleteFunc(s.addresses, func(a rtnetlink.Address) bool {
		gone := a.Index == index && !slices.Contains(prefixes, a.Prefix)
		if gone {
			s.announceNetwork(a.Message(rtnetlink.DeleteAddress))
		}
		return gone
	})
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

// AskNetwork implements [system.Network], for dumps.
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
	default:
		return nil, syscall.EOPNOTSUPP
	}
	return answer, s.fault("AskNetwork", "")
}
