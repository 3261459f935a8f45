package service

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// maxSocketTable bounds what is read of a table in /proc/net.
const maxSocketTable = 1 << 20

// backlog is who waits at a service's sockets, as far as /proc/net shows it. It
// tells a program that serves one client in each run from one that serves none.
type backlog struct {
	// connections counts those not yet accepted, by the kernel's name for each.
	connections map[string]int
	udpBytes    uint64
}

func readBacklog(files system.FileReader, listeners []unit.Listener) *backlog {
	b := &backlog{connections: map[string]int{}}
	for _, l := range listeners {
		table := "/proc/net/tcp"
		if l.Type == system.Datagram {
			table = "/proc/net/udp"
		}
		if l.Path != "" {
			table = "/proc/net/unix"
		} else if !l.Addr.Addr().Is4() {
			table += "6"
		}
		data, _ := files.ReadFile(table, maxSocketTable) // without it, no client seems to have been served
		for line := range strings.Lines(string(data)) {
			if l.Path != "" {
				b.addUnix(l, line)
			} else {
				b.addInet(l, line)
			}
		}
	}
	return b
}

// addUnix reads a line of "Num RefCount Protocol Flags Type St Inode Path".
func (b *backlog) addUnix(l unit.Listener, line string) {
	const connecting = "02"
	if !strings.HasSuffix(line, " "+l.Path+"\n") {
		return
	}
	if fields := strings.Fields(line); len(fields) > 7 && fields[5] == connecting {
		b.connections[fields[0]]++
	}
}

// addInet reads a line of "sl local remote st tx_queue:rx_queue timer retransmits uid timeout inode".
func (b *backlog) addInet(l unit.Listener, line string) {
	const established, closeWait = "01", "08"
	fields := strings.Fields(line)
	if len(fields) < 10 || !strings.HasSuffix(fields[1], fmt.Sprintf(":%04X", l.Addr.Port())) {
		return
	}
	if l.Type == system.Datagram {
		_, received, _ := strings.Cut(fields[4], ":")
		n, _ := strconv.ParseUint(received, 16, 64)
		b.udpBytes += n
	} else if fields[9] == "0" && (fields[3] == established || fields[3] == closeWait) {
		b.connections[fields[2]]++
	}
}

// holdsAll reports whether everyone who was waiting earlier still is.
func (b *backlog) holdsAll(earlier *backlog) bool {
	for name, n := range earlier.connections {
		if b.connections[name] < n {
			return false
		}
	}
	return b.udpBytes >= earlier.udpBytes
}
