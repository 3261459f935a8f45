package scenario

import (
	"fmt"
	"math"
	"net/netip"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
	"github.com/moonrise-init/moonrise/luart"
)

// server is what answers on a socket.
type server struct {
	kind    system.SocketType
	address string
	// reply is a string, or a function that returns one for each request.
	reply    luart.Value
	greeting string
	closes   bool
}

// answer is answer(protocol, address [, reply [, {greeting =, close =}]]).
func (s *session) answer(c call) error {
	protocol := c.text(0)
	if _, err := keyword.Choose(protocol, "unix", "tcp", "udp"); err != nil {
		return err
	}
	added := server{kind: system.Stream, address: c.text(1), reply: c.arg(2)}
	if protocol == "udp" {
		added.kind = system.Datagram
	}
	if protocol != "unix" {
		address, err := netip.ParseAddrPort(added.address)
		if err != nil {
			c.wrong(argument(1), "an address with a port, such as \"127.0.0.1:80\"", c.arg(1))
		}
		added.address = address.String()
	}
	s.servers = slices.DeleteFunc(s.servers, func(old server) bool {
		return old.kind == added.kind && old.address == added.address
	})
	if added.reply == nil {
		return nil
	}
	if _, computed := added.reply.(*luart.Func); !computed {
		c.text(2) // to find a mistake now
	}
	for _, option := range c.options(3, "greeting", "close") {
		if option.name == "greeting" {
			added.greeting = c.asText(option.name, option.value)
		} else {
			added.closes = truthy(option.value)
		}
	}
	s.servers = append(s.servers, added)
	return nil
}

// options is fields for an argument that may be left out.
func (c call) options(i int, known ...string) []field {
	if c.arg(i) == nil {
		return nil
	}
	return c.fields(argument(i), c.arg(i), known...)
}

// findServer is the simulation's FindServer.
func (s *session) findServer(kind system.SocketType, address string) *sim.Server {
	for _, found := range s.servers {
		if found.kind == kind && found.address == address {
			answer := func(request string) (string, bool) { return s.replyTo(found, request), found.closes }
			return &sim.Server{Greeting: found.greeting, Answer: answer}
		}
	}
	return nil
}

func (s *session) replyTo(found server, request string) string {
	reply := found.reply
	var pos source.Pos
	if f, computed := reply.(*luart.Func); computed {
		results := s.callBack(f, luart.String(request))
		if len(results) == 0 || results[0] == nil {
			return ""
		}
		reply = results[0]
		pos = source.Pos(f.Pos())
	}
	var wrong error
	text := call{err: &wrong}.asText("the reply", reply)
	if wrong != nil {
		s.fail(&Failure{Pos: pos, Message: "answer: " + wrong.Error()})
	}
	return text
}

// ask is ask(path, text [, {uid =, gid =, wait =, stay =}]).
func (s *session) ask(c call) error {
	const clientPID = 99 // below those of the simulated processes
	path := c.path(0)
	request := c.text(1)
	peer := system.Peer{PID: clientPID}
	var wait luart.Value
	stays := false
	for _, option := range c.options(2, "uid", "gid", "wait", "stay") {
		switch option.name {
		case "uid":
			peer.UID = uint32(c.asInteger(option.name, option.value, math.MaxInt32))
		case "gid":
			peer.GID = uint32(c.asInteger(option.name, option.value, math.MaxInt32))
		case "wait":
			wait = option.value
			c.asSeconds(option.name, wait)
		case "stay":
			stays = truthy(option.value)
		}
	}
	sys := s.r.Sys
	var conn system.FD
	var refusal error
	err := s.act(c, fmt.Sprintf("ask %s %.80q", path, request), func() {
		conn, refusal = sys.Call(path, peer, request)
	})
	if err == nil && wait != nil && conn != system.NoFD {
		err = s.sleep(call{pos: c.pos, args: []luart.Value{wait}, results: new([]luart.Value), err: c.err})
	}
	if conn == system.NoFD {
		c.answer(nil, luart.String(fmt.Sprint(refusal)))
		return err
	}
	c.answer(luart.String(sys.TakeAll(conn)))
	if stays || err != nil {
		return err
	}
	sys.Close(conn)
	return s.react()
}
