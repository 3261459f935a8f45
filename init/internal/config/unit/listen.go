package unit

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxSocketPath is what fits a sockaddr_un.
const maxSocketPath = 107

// Listener is a socket passed as systemd passes them, kept across restarts.
type Listener struct {
	Type  system.SocketType
	Addr  netip.AddrPort
	Path  string
	Mode  uint32
	Name  string
	User  string
	Group string
}

// Address is the path or the address that it is bound to.
func (l Listener) Address() string { return cmp.Or(l.Path, l.Addr.String()) }

// conflictsWith reports whether two listeners cannot both be bound. TCP and UDP can share a port.
func (l Listener) conflictsWith(other Listener) bool {
	if l.Address() != other.Address() {
		return false
	}
	return l.Path != "" || l.Type == other.Type
}

func listenKinds() []string { return []string{"tcp", "udp", "unix", "unixgram", "unixpacket"} }

// applyListen takes one or more addresses, which share the line's settings.
func applyListen(s *Spec, args []string) (err error) {
	shared := Listener{Mode: 0o666, Name: s.Name}
	var words []string
	for _, word := range args {
		switch key, value, joined := cutKind(word); {
		case joined && key == "name":
			shared.Name = value
		case joined && key == "user":
			shared.User = value
		case joined && key == "group":
			shared.Group = value
		case joined && key == "mode":
			shared.Mode, err = rc.ParseMode(value)
			if err != nil {
				return err
			}
		case slices.Contains(listenKinds(), key):
			words = append(words, key)
			if value != "" {
				words = append(words, strings.TrimPrefix(value, "//"))
			}
		case joined && (key == "port" || key == "path"):
			words = append(words, value)
		default:
			words = append(words, word)
		}
	}
	if len(words) == 0 || slices.Contains(listenKinds(), words[len(words)-1]) {
		return errors.New("give an address, such as tcp 8080 or unix /run/web.sock")
	}
	all := slices.Clone(s.Listen)
	kind := ""
	for _, word := range words {
		if slices.Contains(listenKinds(), word) {
			kind = word
			continue
		}
		l := shared
		if err := l.setAddress(kind, word); err != nil {
			return err
		}
		if slices.ContainsFunc(all, l.conflictsWith) {
			return fmt.Errorf("the service already listens on %s", l.Address())
		}
		all = append(all, l)
	}
	s.streams().Listen = all
	return nil
}

// setAddress reads an address. With no kind, a path is a Unix stream and the rest is TCP.
func (l *Listener) setAddress(kind, address string) (err error) {
	switch kind {
	case "udp", "unixgram":
		l.Type = system.Datagram
	case "unixpacket":
		l.Type = system.SeqPacket
	default:
		l.Type = system.Stream
	}
	isUnix := strings.HasPrefix(kind, "unix") || (kind == "" && path.IsAbs(address))
	switch {
	case !isUnix:
		l.Addr, err = parseAddress(address, "0.0.0.0")
		if err != nil {
			err = fmt.Errorf("%w; write tcp 8080, udp 127.0.0.1:53 or unix /run/web.sock mode=0660 user=www", err)
		}
	case !path.IsAbs(address) || len(address) > maxSocketPath:
		err = fmt.Errorf("%q is not an absolute path of up to %d bytes", address, maxSocketPath)
	case isInitSocket(address):
		err = fmt.Errorf("%s is init's own socket", address)
	default:
		l.Path = address
	}
	return err
}

// parseAddress reads [HOST:]PORT. Init resolves no names, as that could block.
func parseAddress(word, defaultHost string) (netip.AddrPort, error) {
	host, port := defaultHost, word
	if i := strings.LastIndexByte(word, ':'); i >= 0 {
		host, port = word[:i], word[i+1:]
		switch host {
		case "", "*":
			host = defaultHost
		case "localhost":
			host = "127.0.0.1"
		}
	}
	addr, err := netip.ParseAddrPort(host + ":" + port)
	if err != nil || addr.Port() == 0 {
		return addr, fmt.Errorf("%q is not PORT, IPV4:PORT or [IPV6]:PORT", word)
	}
	return addr, nil
}
