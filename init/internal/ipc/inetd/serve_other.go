//go:build !linux

package inetd

import "errors"

// Serve fails, because services run only on Linux.
func (Server) Serve() error { return errors.New("cannot accept connections: this needs Linux") }
