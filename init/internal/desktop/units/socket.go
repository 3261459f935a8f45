package units

import (
	"cmp"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/systemd"
)

// accepts reports whether the service is started for each connection to its socket.
func (c *conversion) accepts() bool {
	return slices.ContainsFunc(c.set.sockets[c.unit.Name], (*Unit).accepts)
}

// onDemand reports whether it is a client that starts the service, and not the boot.
func (c *conversion) onDemand() bool {
	started := func(socket *Unit) bool { return c.set.started[socket.Name] }
	byBoot := c.set.started[c.unit.Name] && !c.accepts()
	return !byBoot && slices.ContainsFunc(c.set.sockets[c.unit.Name], started)
}

func (c *conversion) socketIsInput() bool {
	return c.unit.Value("StandardInput") == "socket" && len(c.set.sockets[c.unit.Name]) > 0
}

// socketWrapper returns the words that go before the program, if it needs more than LISTEN_FDS.
func (c *conversion) socketWrapper() []string {
	switch {
	case c.accepts():
		words := []string{"moonrise", "accept"}
		if c.socketIsInput() {
			words = append(words, "--stdio")
		}
		for _, socket := range c.readers[1:] {
			if limit, _ := lastValid(socket, parseCount, "MaxConnections"); limit != "" {
				words = append(words, "--max", limit)
			}
		}
		return append(words, "--")
	case c.socketIsInput():
		return []string{"/bin/sh", "-c", `exec "$@" <&3 >&3 3>&-`, "sh"}
	}
	return nil
}

// sockets converts the socket units that start the service.
func (c *conversion) sockets() {
	seen := map[string]bool{}
	for _, r := range c.readers[1:] {
		lastValid(r, systemd.Bool, "Accept")
		r.named("Service")
		c.reportDependencies(r)
		listens := sinceReset(r.every(func(key string) bool { return strings.HasPrefix(key, "Listen") }))
		if len(listens) == 0 {
			c.refuse(r.whole(), "%s has no Listen setting", r.Name)
		}
		for _, s := range listens {
			words, why := r.listenWords(s)
			if why == "" && seen[words[0]+words[1]] {
				why = "another socket has that address"
			}
			port, isAnyIPv4 := strings.CutPrefix(s.Value, "0.0.0.0:")
			takesBoth := func(other systemd.Setting) bool { return other.Key == s.Key && other.Value == "[::]:"+port }
			port6, isAnyIPv6 := strings.CutPrefix(s.Value, "[::]:")
			forIPv4 := func(other systemd.Setting) bool { return other.Key == s.Key && other.Value == "0.0.0.0:"+port6 }
			// A daemon that asks for a socket of each family, as rpcbind does, does not serve IPv4 on the other.
			separate := r.Value("BindIPv6Only") == "ipv6-only"
			if isAnyIPv4 && !separate && slices.ContainsFunc(listens, takesBoth) {
				why = "the socket on [::] takes IPv4 too"
			} else if isAnyIPv6 && separate && slices.ContainsFunc(listens, forIPv4) {
				why = "it cannot be for IPv6 alone, so only the socket for IPv4 is opened"
			}
			switch {
			case why != "":
				c.note(s, "not carried over: %s", why)
			case c.carry(s, "listen", words...):
				seen[words[0]+words[1]] = true
			}
		}
	}
	switch {
	case !c.onDemand():
	case len(seen) == 0:
		c.refuse(c.readers[1].whole(), "Moonrise can open none of the sockets that would start it; "+
			"it has only TCP, UDP, and Unix sockets with a path")
	case c.unit.serviceType() == "oneshot":
		c.refuse(c.unit.whole(), "a socket cannot start a service with Type=oneshot; give it Type=simple")
	default:
		c.add("on_demand")
	}
}

// listenWords returns the words of a listen line, or why there can be none.
func (r *reader) listenWords(s systemd.Setting) (words []string, why string) {
	kinds, known := map[string][2]string{
		"ListenStream":           {"unix", "tcp"},
		"ListenDatagram":         {"unixgram", "udp"},
		"ListenSequentialPacket": {"unixpacket", "unixpacket"},
	}[s.Key]
	address := r.fill(s, s.Value)
	switch {
	case !known || strings.HasPrefix(address, "@") || strings.HasPrefix(address, "vsock:"):
		return nil, "Moonrise has only TCP, UDP, and Unix sockets with a path"
	case strings.HasPrefix(address, "/"):
		words = []string{kinds[0], address}
		user, _ := r.text("SocketUser")
		group, _ := r.text("SocketGroup")
		if user != "" {
			group = cmp.Or(group, r.c.set.root.groupOf(user))
		}
		mode, _ := r.text("SocketMode")
		if strings.TrimLeft(mode, "0") == "666" {
			mode = ""
		}
		words = append(words, "mode="+mode, "user="+user, "group="+group)
	case strings.Contains(address, ":"):
		words = []string{kinds[1], address}
	default:
		words = []string{kinds[1], "[::]:" + address}
	}
	name, _ := r.text("FileDescriptorName")
	words = append(words, "name="+name)
	return slices.DeleteFunc(words, func(word string) bool { return listed("mode= user= group= name=", word) }), ""
}
