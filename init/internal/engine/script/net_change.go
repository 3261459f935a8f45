package script

import (
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"math"
	"net/netip"
	"slices"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/rtnetlink"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

// netChange is a change to a link, an address or a route.
type netChange struct {
	// words are how the log and the dry run show it.
	words []string
	// link is empty if the kernel is to choose it. Its index is then 0.
	link    string
	request func(index uint32) rtnetlink.Message
	// needless is the error which says that there is nothing to remove, or nil.
	needless error
	hints    system.ErrnoHints
}

// apply may block.
func (change netChange) apply(sys system.Network) error {
	var index uint32
	if change.link != "" {
		links, err := listLinks(sys)
		if err != nil {
			return err
		}
		for _, link := range links {
			if link.Name == change.link {
				index = link.Index
			}
		}
		if index == 0 {
			return system.Reworded(syscall.ENODEV, "there is no such link; if it appears late, use net.watch")
		}
	}
	_, err := sys.AskNetwork(change.request(index))
	if errors.Is(err, change.needless) {
		return nil
	}
	return change.hints.Explain(err)
}

// change is logged as a command is.
func (r *Runtime) change(c *luart.NativeCall, change netChange) ([]luart.Value, error) {
	th := c.Thread.(*thread)
	run := func() error { return th.task.Do(func() error { return change.apply(r.Sys) }) }
	failureLevel := func(error) report.Level {
		if th.task.Cancelled() {
			return report.Debug
		}
		return report.Error
	}
	return succeeded(th.resume(r.Report.Command(source.Pos(c.Pos), change.words, run, failureLevel)))
}

// optionWords spells options as name=value, in the order of their names.
func optionWords(options map[string]luart.Value) (words []string) {
	for _, name := range slices.Sorted(maps.Keys(options)) {
		words = append(words, fmt.Sprint(name, "=", options[name]))
	}
	return words
}

func (a *arguments) linkName(v luart.Value) string {
	const longest = 15
	name := a.text("the link's name", v)
	if name == "" || len(name) > longest {
		a.wrong("%.40q is not the name of a link, such as \"eth0\"", name)
	}
	return name
}

func (a *arguments) mac(v luart.Value) string {
	text := a.text("mac", v)
	data, err := hex.DecodeString(strings.ReplaceAll(text, ":", ""))
	if err != nil || len(data) != 6 {
		a.wrong("%.40q is not a MAC address, such as \"02:00:5e:10:00:01\"", text)
	}
	return string(data)
}

// setLink is net.set_link(name, {up =, mtu =, mac =}).
func (r *Runtime) setLink(c *luart.NativeCall) ([]luart.Value, error) {
	args := arguments{list: c.Args}
	name := args.linkName(args.at(0))
	options := args.options(1, "up", "mtu", "mac")
	if len(options) == 0 {
		args.wrong("say what to set, as in {up = true}")
	}
	var change rtnetlink.LinkChange
	if v := options["up"]; v != nil {
		change.Mask = rtnetlink.LinkUp
		if args.boolean("up", v) {
			change.Flags = rtnetlink.LinkUp
		}
	}
	if v := options["mtu"]; v != nil {
		change.MTU = args.integer("mtu", v, 1, math.MaxInt32)
	}
	if v := options["mac"]; v != nil {
		change.MAC = args.mac(v)
	}
	if err := args.done(2); err != nil {
		return nil, err
	}
	return r.change(c, netChange{
		words: append([]string{"net.set_link", name}, optionWords(options)...),
		link:  name,
		request: func(index uint32) rtnetlink.Message {
			change.Index = index
			return change.Request()
		},
		hints: system.ErrnoHints{
			syscall.EINVAL:        "the link does not take this MTU or MAC address",
			syscall.EADDRNOTAVAIL: "a MAC address must not be zero, and its first byte must be even",
			syscall.EBUSY:         "set the link down first",
		},
	})
}

func (r *Runtime) addAddress(c *luart.NativeCall) ([]luart.Value, error) {
	return r.changeAddress(c, "net.add_address", rtnetlink.NewAddress, nil)
}

func (r *Runtime) removeAddress(c *luart.NativeCall) ([]luart.Value, error) {
	return r.changeAddress(c, "net.remove_address", rtnetlink.DeleteAddress, syscall.EADDRNOTAVAIL)
}

func (r *Runtime) changeAddress(
	c *luart.NativeCall, function string, kind rtnetlink.Type, needless error,
) ([]luart.Value, error) {
	args := arguments{list: c.Args}
	name := args.linkName(args.at(0))
	text := args.text("the address", args.at(1))
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		args.wrong("%.60q is not an address with its length, such as \"192.168.1.5/24\"", text)
	}
	if err := args.done(2); err != nil {
		return nil, err
	}
	address := rtnetlink.Address{Prefix: prefix}
	if prefix.Addr().IsLoopback() {
		address.Scope = rtnetlink.ScopeHost
	} else if prefix.Addr().IsLinkLocalUnicast() {
		address.Scope = rtnetlink.ScopeLink
	}
	return r.change(c, netChange{
		words: []string{function, name, text},
		link:  name,
		request: func(index uint32) rtnetlink.Message {
			address.Index = index
			return address.Request(kind)
		},
		needless: needless,
		hints:    system.ErrnoHints{syscall.EACCES: "IPv6 may be switched off for this link"},
	})
}

func (r *Runtime) addRoute(c *luart.NativeCall) ([]luart.Value, error) {
	return r.changeRoute(c, "net.add_route", rtnetlink.NewRoute, nil)
}

func (r *Runtime) removeRoute(c *luart.NativeCall) ([]luart.Value, error) {
	return r.changeRoute(c, "net.remove_route", rtnetlink.DeleteRoute, syscall.ESRCH)
}

// route reads {to =, via =, metric =}.
func (a *arguments) route(options map[string]luart.Value) (route rtnetlink.Route) {
	if v := options["via"]; v != nil {
		text := a.text("via", v)
		route.Gateway, _ = netip.ParseAddr(text)
		if !route.Gateway.IsValid() || route.Gateway.Zone() != "" {
			a.wrong("via must be an address, such as \"192.168.1.1\", and not %.60q", text)
		}
	}
	if v := options["metric"]; v != nil {
		route.Metric = a.integer("metric", v, 0, math.MaxUint32)
	}
	to := a.text("to", options["to"])
	if to == "default" && route.Gateway.Is6() {
		to = "::/0"
	} else if to == "default" {
		to = "0.0.0.0/0"
	}
	route.Destination, _ = netip.ParsePrefix(to)
	switch {
	case !route.Destination.IsValid() || route.Destination != route.Destination.Masked():
		a.wrong("to must be \"default\" or a network, such as \"10.1.0.0/16\", and not %.60q", to)
	case route.Gateway.IsValid() && route.Gateway.Is4() != route.Destination.Addr().Is4():
		a.wrong("to and via must both be IPv4, or both IPv6")
	}
	return route
}

func (r *Runtime) changeRoute(
	c *luart.NativeCall, function string, kind rtnetlink.Type, needless error,
) ([]luart.Value, error) {
	args := arguments{list: c.Args}
	// With family, an entry of net.routes can be given as it is.
	options := args.options(0, "to", "via", "link", "metric", "family")
	delete(options, "family")
	route := args.route(options)
	link := ""
	if v := options["link"]; v != nil {
		link = args.linkName(v)
	}
	if kind == rtnetlink.NewRoute {
		route.Protocol = rtnetlink.ProtocolStatic
		needsLink := !route.Gateway.IsValid() || (route.Gateway.Is6() && route.Gateway.IsLinkLocalUnicast())
		if link == "" && needsLink {
			args.wrong("this route needs a link, as in link = \"eth0\"")
		}
	}
	if err := args.done(1); err != nil {
		return nil, err
	}
	const noWay = "no link that is up has an address in the gateway's network; add that first"
	return r.change(c, netChange{
		words: append([]string{function}, optionWords(options)...),
		link:  link,
		request: func(index uint32) rtnetlink.Message {
			route.Index = index
			return route.Request(kind)
		},
		needless: needless,
		hints: system.ErrnoHints{
			syscall.ENETUNREACH: noWay, syscall.EHOSTUNREACH: noWay, syscall.ENETDOWN: "set the link up first",
		},
	})
}
