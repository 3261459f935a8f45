package inetd

import (
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

const firstSocket = 3

// Serve accepts connections on the sockets of LISTEN_FDS. It returns only with an error.
func (s Server) Serve() error {
	count, err := strconv.Atoi(os.Getenv("LISTEN_FDS"))
	if err != nil || count < 1 || os.Getenv("LISTEN_PID") != strconv.Itoa(os.Getpid()) {
		return errors.New("cannot accept connections: there is no socket; run this as a service with a listen option")
	}
	failed := make(chan error, count)
	running := make(chan struct{}, s.Max)
	for fd := firstSocket; fd < firstSocket+count; fd++ {
		unix.CloseOnExec(fd)
	}
	for fd := firstSocket; fd < firstSocket+count; fd++ {
		go func() { failed <- s.acceptOn(fd, running) }()
	}
	return <-failed
}

func (s Server) acceptOn(socket int, running chan struct{}) error {
	for {
		// The socket is shared with init, and may not block.
		_, _ = unix.Poll([]unix.PollFd{{Fd: int32(socket), Events: unix.POLLIN}}, -1) // accept reports any fault
		fd, peer, err := unix.Accept4(socket, unix.SOCK_CLOEXEC)
		if slices.Contains([]error{unix.EBADF, unix.EINVAL, unix.ENOTSOCK, unix.EOPNOTSUPP}, err) {
			return fmt.Errorf("cannot accept connections on descriptor %d: %w; it must be a stream socket", socket, err)
		}
		if err != nil {
			time.Sleep(10 * time.Millisecond) // a shortage, or a client that has gone
			continue
		}
		connection := os.NewFile(uintptr(fd), "connection")
		select {
		case running <- struct{}{}:
			go func() {
				if err := s.run(connection, peer); err != nil {
					_, _ = fmt.Fprintf(s.Log, "cannot run %s: %v\n", s.Argv[0], err)
				}
				<-running
			}()
		default:
			_, _ = fmt.Fprintf(s.Log, "closing a connection: %d are being served already\n", s.Max)
			_ = connection.Close() // nothing was written
		}
	}
}

// run runs the program for one connection, and waits for it.
func (s Server) run(connection *os.File, peer unix.Sockaddr) error {
	env := slices.DeleteFunc(os.Environ(), func(entry string) bool { return strings.HasPrefix(entry, "LISTEN_") })
	env = append(env, peerVariables(peer)...)
	// The shell finds the program in PATH, and knows the pid that it will have.
	script := `exec "$@"`
	files := []*os.File{connection, connection, os.Stderr}
	if !s.Stdio {
		script = `export LISTEN_PID=$$ LISTEN_FDS=1 LISTEN_FDNAMES=connection; ` + script
		files = []*os.File{os.Stdin, os.Stdout, os.Stderr, connection}
	}
	argv := append([]string{"sh", "-c", script, "sh"}, s.Argv...)
	process, err := os.StartProcess("/bin/sh", argv, &os.ProcAttr{Env: env, Files: files})
	_ = connection.Close() // the program has its own copy
	if err != nil {
		return err
	}
	_, err = process.Wait()
	return err
}

func peerVariables(peer unix.Sockaddr) []string {
	var address netip.Addr
	var port int
	switch p := peer.(type) {
	case *unix.SockaddrInet4:
		address, port = netip.AddrFrom4(p.Addr), p.Port
	case *unix.SockaddrInet6:
		address, port = netip.AddrFrom16(p.Addr).Unmap(), p.Port
	default:
		return nil
	}
	return []string{"REMOTE_ADDR=" + address.String(), "REMOTE_PORT=" + strconv.Itoa(port)}
}
