package network

import (
	"fmt"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/rtnetlink"
)

// iface is an interface, and its addresses from the oldest on.
type iface struct {
	rtnetlink.Link
	addresses []rtnetlink.Address
}

// table holds the interfaces by index.
type table map[uint32]*iface

// apply takes in a message. It returns the interface that has changed, if any,
// and the name that has gone, if any.
func (t table) apply(m rtnetlink.Message) (changed *iface, gone string) {
	if link, ok := m.Link(); ok {
		return t.applyLink(link, m.Type == rtnetlink.DeleteLink)
	}
	address, ok := m.Address()
	i := t[address.Index]
	if !ok || i == nil {
		return nil, ""
	}
	at := slices.IndexFunc(i.addresses, address.Same)
	switch {
	case m.Type == rtnetlink.DeleteAddress:
		i.addresses = slices.DeleteFunc(i.addresses, address.Same)
	case at >= 0:
		i.addresses[at] = address
	default:
		i.addresses = append(i.addresses, address)
	}
	return i, ""
}

func (t table) applyLink(link rtnetlink.Link, deleted bool) (changed *iface, gone string) {
	i := t[link.Index]
	if i == nil {
		i = &iface{}
	}
	if deleted {
		delete(t, link.Index)
		return nil, i.Name
	}
	if i.Name != link.Name {
		gone = i.Name
	}
	i.Link = link
	t[link.Index] = i
	return i, gone
}

func (t table) has(name string) bool {
	for _, i := range t {
		if i.Name == name {
			return true
		}
	}
	return false
}

func (t table) online() bool {
	for _, i := range t {
		if i.up() && i.Flags&rtnetlink.LinkLoopback == 0 && slices.ContainsFunc(i.addresses, routable) {
			return true
		}
	}
	return false
}

func (i *iface) up() bool {
	const both = rtnetlink.LinkUp | rtnetlink.LinkRunning
	return i.Flags&both == both
}

func usable(a rtnetlink.Address) bool {
	return a.Flags&(rtnetlink.AddressTentative|rtnetlink.AddressDuplicate) == 0
}

func routable(a rtnetlink.Address) bool {
	return usable(a) && a.Scope < rtnetlink.ScopeLink && a.Prefix.Addr().IsGlobalUnicast()
}

// rank says how well an address stands for its interface. At 0 it does not.
func rank(a rtnetlink.Address) int {
	ip := a.Prefix.Addr()
	lasting := a.Flags&(rtnetlink.AddressSecondary|rtnetlink.AddressDeprecated) == 0
	switch {
	case routable(a) && ip.Is4() && lasting:
		return 5
	case routable(a) && ip.Is4():
		return 4
	case routable(a) && lasting:
		return 3
	case routable(a):
		return 2
	case ip.Is4():
		return 1
	}
	return 0 // every interface has an fe80:: address, so that says nothing
}

// address returns the address that stands for the interface, or "".
func (i *iface) address() string {
	best := 0
	text := ""
	for _, a := range i.addresses {
		if rank(a) > best {
			best = rank(a)
			text = a.Prefix.Addr().String()
		}
	}
	return text
}

// escape spells an interface's name for a property. A byte that cannot stand there becomes
// a colon and two hex digits. No interface has a colon in its name, so no two names collide.
func escape(name string) string {
	var b strings.Builder
	for i := range len(name) {
		c := name[i]
		letter := ('a' <= c && c <= 'z') || ('A' <= c && c <= 'Z') || ('0' <= c && c <= '9')
		innerDot := c == '.' && i > 0 && i < len(name)-1 && name[i-1] != '.'
		if letter || innerDot || c == '_' || c == '-' || c == '@' {
			b.WriteByte(c)
		} else {
			fmt.Fprintf(&b, ":%02x", c)
		}
	}
	return b.String()
}
