package script

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/rtnetlink"
	"github.com/moonrise-init/moonrise/init/internal/machine/network"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// The kernel's tables, as scripts name them.
const (
	linkTable    = "links"
	addressTable = "addresses"
	routeTable   = "routes"
)

// entry is a link, an address or a route, as a script sees it.
type entry struct {
	// key stays the same while the entry changes.
	key    string
	link   string
	fields map[string]luart.Value
}

// lister makes net.links, net.addresses and net.routes. Each may be given the name of a link.
func (r *Runtime) lister(table string) func(*luart.NativeCall) ([]luart.Value, error) {
	return func(c *luart.NativeCall) ([]luart.Value, error) {
		args := arguments{list: c.Args}
		only := ""
		if args.at(0) != nil {
			only = args.linkName(args.at(0))
		}
		if err := args.done(1); err != nil {
			return nil, err
		}
		ask := func(system.Files) ([]entry, error) { return listEntries(r.Sys, table) }
		entries, err := read(host{r}, c.Thread, ask)
		if err != nil {
			return nil, fmt.Errorf("cannot list the %s: %w", table, err)
		}
		list := &luart.Table{}
		for _, e := range entries {
			if only == "" || e.link == only {
				list.List = append(list.List, &luart.Table{Fields: e.fields})
			}
		}
		return []luart.Value{list}, nil
	}
}

// listLinks returns the links by index. It may block.
func listLinks(sys system.Network) (map[uint32]rtnetlink.Link, error) {
	messages, err := network.List(sys, rtnetlink.GetLink)
	links := map[uint32]rtnetlink.Link{}
	for _, m := range messages {
		if link, ok := m.Link(); ok {
			links[link.Index] = link
		}
	}
	return links, err
}

// listEntries may block.
func listEntries(sys system.Network, table string) (entries []entry, err error) {
	links, err := listLinks(sys)
	if err != nil {
		return nil, err
	}
	var messages []rtnetlink.Message
	switch table {
	case linkTable:
		for _, index := range slices.Sorted(maps.Keys(links)) {
			entries = append(entries, linkEntry(links[index]))
		}
	case addressTable:
		messages, err = network.List(sys, rtnetlink.GetAddress)
	case routeTable:
		messages, err = network.List(sys, rtnetlink.GetRoute)
	}
	for _, m := range messages {
		// An address of a link that is newer than the list of links is left for the next time.
		if a, ok := m.Address(); ok && links[a.Index].Name != "" {
			entries = append(entries, addressEntry(a, links[a.Index].Name))
		} else if route, ok := m.Route(); ok {
			entries = append(entries, routeEntry(route, links[route.Index].Name))
		}
	}
	return entries, err
}

func linkEntry(link rtnetlink.Link) entry {
	fields := map[string]luart.Value{
		"name":            luart.String(link.Name),
		"index":           luart.Number(link.Index),
		"up":              luart.Bool(link.Flags&rtnetlink.LinkUp != 0),
		"running":         luart.Bool(link.Flags&rtnetlink.LinkRunning != 0),
		"mtu":             luart.Number(link.MTU),
		"carrier_changes": luart.Number(link.CarrierChanges),
	}
	if link.MAC != "" {
		fields["mac"] = luart.String(strings.ReplaceAll(fmt.Sprintf("% x", link.MAC), " ", ":"))
	}
	return entry{key: fmt.Sprint(link.Index, " ", link.Name), link: link.Name, fields: fields}
}

func family(isIPv4 bool) luart.Value {
	if isIPv4 {
		return luart.Number(4)
	}
	return luart.Number(6)
}

func addressEntry(a rtnetlink.Address, link string) entry {
	fields := map[string]luart.Value{
		"link":    luart.String(link),
		"address": luart.String(a.Prefix.String()),
		"family":  family(a.Prefix.Addr().Is4()),
		"usable":  luart.Bool(a.Flags&(rtnetlink.AddressTentative|rtnetlink.AddressDuplicate) == 0),
	}
	return entry{key: fmt.Sprint(link, " ", a.Prefix, a.Peer), link: link, fields: fields}
}

func routeEntry(r rtnetlink.Route, link string) entry {
	fields := map[string]luart.Value{
		"to":     luart.String(r.Destination.String()),
		"family": family(r.Destination.Addr().Is4()),
		"metric": luart.Number(r.Metric),
	}
	if link != "" {
		fields["link"] = luart.String(link)
	}
	if r.Gateway.IsValid() {
		fields["via"] = luart.String(r.Gateway.String())
	}
	return entry{key: fmt.Sprint(link, " ", r.Destination, r.Gateway, r.Metric), link: link, fields: fields}
}
