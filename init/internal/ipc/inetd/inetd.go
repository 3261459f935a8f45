// Package inetd runs a program for each connection to a service's listen sockets.
// It is the main process of that service, and never runs in PID 1.
package inetd

import "io"

// Server says what to run for each connection.
type Server struct {
	Argv []string
	// Stdio passes the connection as standard input and output. Otherwise it is descriptor 3, with LISTEN_FDS.
	Stdio bool
	// Max is how many programs may run at once. A further connection is closed.
	Max int
	Log io.Writer
}
