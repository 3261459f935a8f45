package system

// Sockets is what scripts need of the network, beyond [Network] and [Descriptors].
type Sockets interface {
	// ConnectSocket starts a connection to the Path or the Addr of a Socket. Once it is
	// Writable, DialResult tells how it went. Only root's links are followed.
	// It may block, and may be called from any goroutine.
	ConnectSocket(to Socket) (FD, error)
	// OpenNetworkGroups is OpenNetworkEvents for the given groups of rtnetlink.
	OpenNetworkGroups(groups uint32) (FD, error)
}

// MaxRoutes is how many routes, of all tables, AskNetwork lists. With more, it fails with ErrTooLarge.
const MaxRoutes = 16384
