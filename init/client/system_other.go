//go:build !linux

package client

import (
	"context"
	"io"
	"time"
)

// Open fails on other systems, so nothing else here is ever reached.

func exists(string) bool { return false }

func (*Client) findFallback(string) string { return "" }

func mapArea(string) ([]byte, error) { return nil, ErrNotRunning }

func wait(*uint32, uint32, time.Duration) {}

func wake(*uint32) {}

type conn struct{ io.ReadWriter }

func dial(context.Context, string) (*conn, error) { return nil, ErrNotRunning }

func (*conn) close() {}

func (*conn) explain(err error) error { return err }
