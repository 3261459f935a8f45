//go:build linux

package e2e

import (
	"os"
	"strings"
	"syscall"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/debian"
)

const netRoot = `
-- init.rc --
on boot
    mount tmpfs tmpfs /run mode=0755
    ifup lo
    start web
    start dns
service web /usr/sbin/nginx -c /etc/test-nginx.conf
service dns /usr/sbin/dnsmasq -k -C /dev/null -R -h -z -a 127.0.0.1 --address=/box.test/10.1.2.3
-- etc/test-nginx.conf --
daemon off;
pid /run/nginx.pid;
events {}
http {
  server { listen 127.0.0.1:8080; listen [::1]:8080; listen unix:/run/web.sock; return 200 "hello\n"; }
  server { listen 127.0.0.1:8081; location / { proxy_pass http://unix:/run/http.sock; } }
}
-- ask.pl --
use IO::Socket::UNIX;
my ($request, $silent) = @ARGV;
sub dial { IO::Socket::UNIX->new(Peer => "/run/mode.sock") or die "$!\n" }
$SIG{PIPE} = "IGNORE";
my @held = map { dial() } 1 .. $silent;
my $socket = dial();
print $socket "$request\n";
print scalar <$socket>;
-- flood.pl --
use IO::Socket::UNIX;
sub dial { IO::Socket::UNIX->new(Peer => "/run/http.sock") or die "$!\n" }
$^F = 100; # the clients stay open, and read no more
my $deaf = dial();
print $deaf "\n";
my $flood = dial();
print $flood "x\n" x 12000, "\n";
print scalar <$flood>;
exec "busybox wget -qO- http://127.0.0.1:8081/ | tail -c 9";
-- etc/moonrise/test.lua --
local net = require "net"
local function get(protocol, address)
  local c = assert(net.connect(protocol, address))
  c:send("GET / HTTP/1.0\r\n\r\n")
  local status = c:receive()
  repeat until assert(c:receive()) == ""
  return status .. " " .. c:receive(5) .. " " .. #c:receive("all") .. " " .. select(2, c:receive())
end
on("clients", function()
  setprop("t.tcp", get("tcp", "127.0.0.1:8080"))
  setprop("t.tcp6", get("tcp", "[::1]:8080"))
  setprop("t.unix", get("unix", "/run/web.sock"))
  local dns = assert(net.connect("udp", "127.0.0.1:53"))
  dns:send("\0\1\1\0\0\1\0\0\0\0\0\0\3box\4test\0\0\1\0\1")
  setprop("t.udp", table.concat({ dns:receive():byte(-4, -1) }, "."))
  setprop("t.refused", select(2, net.connect("tcp", "127.0.0.1:8082")))
  setprop("t.link", select(2, net.connect("unix", "/run/theirs/link")):match("belongs to uid %d+"))
  setprop("t.silent", select(2, net.connect("tcp", "127.0.0.1:8080", { timeout = 0.5, lasting = true }):receive()))
end)
net.listen("/run/http.sock", { user = "nobody", group = "nogroup", mode = 0660 }, function(client)
  repeat until (client:receive() or "") == ""
  client:send("HTTP/1.0 200 OK\r\n\r\n" .. ("x"):rep(900000) .. "uid " .. client.uid)
end)
on("change", function()
  assert(net.set_link("far1", { mtu = 1400, mac = "02:aa:00:00:00:01" }))
  assert(net.add_address("far1", "fd00::2/64"))
  assert(net.add_address("far1", "fd01::2/64"))
  assert(net.remove_address("far1", "fd01::2/64") and net.remove_address("far1", "fd01::2/64"))
  assert(net.add_address("far1", "10.7.0.2/24") and net.remove_address("far1", "10.7.0.2/16"))
  assert(net.add_route { to = "fd05::/48", via = "fd00::1", metric = 7 })
  assert(net.add_route { to = "10.8.0.0/16", link = "far1" })
  assert(net.add_route { to = "fd06::/48", link = "far1" })
  for _, route in ipairs(net.routes("far1")) do
    if route.to == "fd06::/48" then assert(net.remove_route(route) and net.remove_route(route)) end
  end
  setprop("t.noway", select(2, net.add_route { to = "10.3.0.0/16", via = "10.99.0.1" }):match("[^:]*"))
  setprop("t.changed", net.links("far1")[1].mac)
end)
net.watch("routes", function(r) if r.to == "10.8.0.0/16" then setprop("t.route", r.change) end end)
net.watch("addresses", function(a) if a.address == "10.9.0.2/32" then setprop("t.address", a.change) end end)
`

func TestTheModuleNetWithDebiansPrograms(t *testing.T) {
	t.Parallel()
	root := netRoot
	for _, name := range []string{"static-address", "request-socket"} {
		example, err := os.ReadFile("../../../../scripts/examples/" + name + "/init.lua")
		if err != nil {
			t.Fatal(err)
		}
		// A line of a Lua comment must not look like the start of a file.
		root += "-- etc/moonrise/" + name + ".lua --\n" + strings.ReplaceAll(string(example), "\n--\n", "\n")
	}
	s := debian.BootSandbox(t, debian.Tree(t, debian.Config{Txtar: root}))
	await := func(script, want string) {
		t.Helper()
		rig.Eventually(t, script+" prints "+want, func() bool { return strings.Contains(s.Run(script).Stdout, want) })
	}

	s.Sh("for i in 0 1; do ip link add eth$i type veth peer name far$i; ip link set far$i up; done")
	await("ip route", "default via 192.168.1.1 dev eth0")
	await("ip addr show eth0", "inet 192.168.1.10/24 brd 192.168.1.255")
	s.Sh("moonrise reexec; ip link set far0 down")
	await("ip route", "default via 10.64.0.1 dev eth1")
	await("perl /ask.pl get", "ok normal")
	s.Sh("moonrise reload; ip link set far0 up")
	await("ip route", "default via 192.168.1.1 dev eth0")
	s.WaitProp("net.uplink", "eth0")

	const asUser = "setpriv --reuid 1000 --regid 1000 --clear-groups "
	await("perl /ask.pl 'set quiet'", "ok quiet")
	await(asUser+"perl /ask.pl 'set normal'", "error only root")
	await(asUser+"perl /ask.pl get 15", "ok quiet")
	await("busybox wget -qO- http://127.0.0.1:8081/ | tail -c +900000", "xuid 65534")
	if got := s.Sh("perl /flood.pl"); !strings.Contains(got, "200 OK\r\nuid 65534") {
		t.Errorf("beside a client that floods and one that does not read, the answers are %q", got)
	}
	await("stat -c '%a %U' /run/http.sock", "660 nobody")

	await("busybox nslookup box.test 127.0.0.1", "10.1.2.3")
	s.Sh("install -d -o 1000 /run/theirs; " + asUser + "ln -s /run/web.sock /run/theirs/link; moonrise trigger clients")
	s.WaitProp("t.silent", "timeout")
	s.Sh("moonrise trigger change")
	s.WaitProp("t.changed", "02:aa:00:00:00:01")
	const page = "HTTP/1.1 200 OK hello 1 closed"
	for name, want := range map[string]string{
		"t.tcp": page, "t.tcp6": page, "t.unix": page, "t.udp": "10.1.2.3", "t.link": "belongs to uid 1000",
		"t.refused": "cannot connect to 127.0.0.1:8082: connection refused", "t.noway": "network is unreachable",
	} {
		if got := s.Prop(name); got != want {
			t.Errorf("%s is %q, want %q", name, got, want)
		}
	}
	state := s.Sh("ip addr show far1; ip route; ip -6 route")
	for text, want := range map[string]bool{
		"mtu 1400": true, "02:aa:00:00:00:01": true, "fd00::2/64": true, "10.7.0.2/24": true, "fd01::": false,
		"fd05::/48 via fd00::1 dev far1 proto static metric 7": true, "10.8.0.0/16 dev far1": true, "fd06::": false,
	} {
		if strings.Contains(state, text) != want {
			t.Errorf("ip shows %q: want %v\n%s", text, want, state)
		}
	}

	// The socket overflows while init stands still. The kernel sends no event for the route.
	s.WaitProp("t.route", "added")
	s.Signal(syscall.SIGSTOP)
	s.Sh(`(for i in $(seq 1000); do echo addr add 10.9.0.1/32 dev far0; echo addr del 10.9.0.1/32 dev far0; done
		echo addr add 10.9.0.2/32 dev far0; echo link set far1 down) | ip -batch -`)
	s.Signal(syscall.SIGCONT)
	s.WaitProp("t.address", "added")
	s.WaitProp("t.route", "removed")

	// A reload closes the lasting connection, and leaves one socket for each listener and watch.
	s.Sh("moonrise reload")
	await("echo $(ss -Htn state established '( dport = 8080 )' | wc -l) left", "0 left")
	await("ss -Hxl | grep -c -e mode.sock -e http.sock", "2")
	await("moonrise status", "net.listen /run/mode.sock")
}
