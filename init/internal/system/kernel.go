package system

import "github.com/moonrise-init/moonrise/compat/rtnetlink"

// Network is what the kernel says about the network interfaces.
type Network interface {
	// OpenNetworkEvents subscribes to changes of interfaces and their addresses.
	OpenNetworkEvents() (FD, error)
	// ReceiveNetworkEvent reads one datagram of rtnetlink. It can fail with ErrForged and with ErrLost.
	ReceiveNetworkEvent(events FD, p []byte) (int, error)
	// AskNetwork sends a request, and returns the answer without the message that ends it.
	// It may block, and may be called from any goroutine.
	AskNetwork(request rtnetlink.Message) ([]rtnetlink.Message, error)
}

// ClockSync is whether a time daemon has the wall clock under control.
type ClockSync interface {
	ClockSynced() bool
	// AwaitClockSync has Wait deliver synced once ClockSynced holds.
	AwaitClockSync(synced func()) (cancel func())
}

// Datagrams is init as the client of another program's Unix socket.
type Datagrams interface {
	// ProbeSocket returns ECONNREFUSED for a socket file whose program has closed it.
	ProbeSocket(path string) error
	// SendTo sends a datagram, in the name of from if the kernel allows that.
	SendTo(path string, from Peer, data []byte) error
}

// DiskNames are the names of a disk's filesystem and of its partition. Any may be empty.
type DiskNames struct{ Label, UUID, PartLabel, PartUUID string }

// DiskNamer reads the names of disks.
type DiskNamer interface {
	// NameDisk takes a disk's folder below /sys. A disk that cannot be read has no
	// names. It may block, and may be called from any goroutine.
	NameDisk(devpath string) DiskNames
}
