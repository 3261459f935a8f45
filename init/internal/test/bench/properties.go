//go:build linux

package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/client"
)

// each returns a trial that gives the nanoseconds of one of n calls.
func each(n int, call func() error) func() (float64, error) {
	return func() (float64, error) {
		began := time.Now()
		for range n {
			if err := call(); err != nil {
				return 0, err
			}
		}
		return float64(time.Since(began).Nanoseconds()) / float64(n), nil
	}
}

func serveEcho(path string) error {
	listener, err := net.Listen("unix", path)
	for err == nil {
		var conn net.Conn
		conn, err = listener.Accept()
		if err == nil {
			go func() {
				buf := make([]byte, 128)
				n, _ := conn.Read(buf)
				_, _ = conn.Write(buf[:n])
				_ = conn.Close()
			}()
		}
	}
	return err
}

// echo is the least that a client can do: as the property protocol demands, it
// connects for each message.
func echo(path string) error {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	conn := os.NewFile(uintptr(fd), path)
	defer conn.Close()
	if err := unix.Connect(fd, &unix.SockaddrUnix{Name: path}); err != nil {
		return err
	}
	var message [32]byte
	_, err = conn.Write(message[:])
	if err == nil {
		_, err = io.ReadFull(conn, message[:])
	}
	return err
}

// properties runs this program as a service, to measure from where clients are.
func (b *bench) properties() error {
	self, _ := os.Executable()
	if err := command("", nil, "install", self, filepath.Join(b.tools, "bench")); err != nil {
		return err
	}
	m, err := b.boot(moonrise("", fmt.Sprintf(`on("boot", function()
		local _, figures, complaint = run { "/tools/bench", "client", "%d" }
		write("/out/figures", figures .. complaint)
		chmod("0644", "/out/figures")
		powerctl "shutdown"
	end)`, b.rounds)), names(fleet, nil))
	if err != nil {
		return err
	}
	select {
	case <-m.Done():
	case <-time.After(2 * time.Minute):
	}
	m.end()
	figures, err := os.ReadFile(filepath.Join(b.scratch, "out", "figures"))
	b.row("%s", bytes.TrimSpace(figures))
	return err
}

func measureClient(rounds int) error {
	c, err := client.Open()
	if err != nil {
		return err
	}
	const self, socket = "/tools/bench", "/dev/socket/echo"
	server := exec.Command(self, "echo", socket)
	if err := server.Start(); err != nil {
		return err
	}
	defer func() { _, _ = server.Process.Kill(), server.Wait() }()
	for i := 0; echo(socket) != nil && i < 500; i++ {
		time.Sleep(10 * time.Millisecond)
	}

	ctx := context.Background()
	ns, err := interleave(rounds,
		each(1_000_000, func() error {
			if c.Get("init.svc.s100-0") != "running" {
				return errors.New("the property has the wrong value")
			}
			return nil
		}),
		each(5000, func() error { return c.Set(ctx, "bench.value", "12345678") }),
		each(5000, func() error { return echo(socket) }),
	)
	if err != nil {
		return err
	}
	fmt.Printf("read through init/client\t%.0f ns\n", ns[0])
	fmt.Printf("set, round trip\t%.1f us\t%.2f x a bare echo\n", ns[1]/1e3, ns[1]/ns[2])
	fmt.Printf("bare Unix-socket echo in Go\t%.1f us\n", ns[2]/1e3)
	return nil
}
