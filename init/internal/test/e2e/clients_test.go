//go:build linux

package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strconv"
	"strings"
	"sync"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

const listAll = `{"op":"getprop"}` + "\n"

// manyProperties is a root whose listing is far larger than a socket's buffer.
func manyProperties() ns.Config {
	var props strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&props, "test.a.rather.long.name.%d=%s\n", i, strings.Repeat("v", 90))
	}
	return ns.Config{ManyIDs: true, Txtar: socketRoot + "-- default.prop --\n" + props.String()}
}

// stall sends a message and never reads.
func stall(t *testing.T, u ns.User, socket, message string) *os.File {
	t.Helper()
	conn, err := dialAs(u, socket)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { conn.Close() })
	go conn.WriteString(message) //nolint:errcheck // init may not take all of it
	return conn
}

// events polls a connection without reading from it.
func events(conn *os.File) (got int16) {
	raw, _ := conn.SyscallConn()
	_ = raw.Control(func(fd uintptr) {
		fds := []unix.PollFd{{Fd: int32(fd), Events: unix.POLLIN}}
		_, _ = unix.Poll(fds, 0)
		got = fds[0].Revents
	})
	return got
}

func TestAnErrorDoesNotRepeatAHugeRequest(t *testing.T) {
	if !ns.Inside(t, ns.Config{ManyIDs: true, Txtar: socketRoot}) {
		return
	}
	bootedClient(t)
	huge := strings.Repeat("x", 250_000)
	for _, u := range []ns.User{{}, {UID: 2000, GID: 2000}} {
		for _, op := range []string{"status", "start", "stop", "logs", "setprop", "trigger", "reexec"} {
			answer := speak(t, u, protocol.SocketPath, `{"op":"`+op+`","name":"`+huge+`"}`+"\n")
			if !strings.HasPrefix(answer, `{"error":`) || len(answer) > 4096 {
				t.Errorf("%s as %d is answered with %d bytes: %.80s", op, u.UID, len(answer), answer)
			}
		}
	}
}

func TestSlowClientsCannotRefuseAReexec(t *testing.T) {
	if !ns.Inside(t, manyProperties()) {
		return
	}
	c, user := bootedClient(t), ns.User{UID: 2000, GID: 2000}
	reader := stall(t, user, protocol.SocketPath, listAll)
	rig.Eventually(t, "the answer to begin", func() bool { return events(reader)&unix.POLLIN != 0 })
	silent := stall(t, user, propwire.SocketPath, wireWord(0x00020001))
	if _, err := c.Reexec(t.Context(), ""); err != nil {
		t.Fatal(err)
	}
	// A client that was waited for would have been told that its time was up.
	if answer, _ := io.ReadAll(silent); len(answer) > 0 {
		t.Errorf("the re-exec waited for a silent client, which was answered % x", answer)
	}
}

func peakMemory(t *testing.T) (kB int) {
	t.Helper()
	status, err := os.ReadFile("/proc/1/status")
	_, rest, found := strings.Cut(string(status), "VmHWM:")
	if err != nil || !found {
		t.Fatalf("cannot read init's memory: %v", err)
	}
	kB, _ = strconv.Atoi(strings.Fields(rest)[0])
	return kB
}

func TestAUsersUnreadAnswersAreBounded(t *testing.T) {
	if !ns.Inside(t, manyProperties()) {
		return
	}
	bootedClient(t)
	user := ns.User{UID: 2000, GID: 2000}
	wantListing := func(u ns.User) {
		var response protocol.Response
		err := json.Unmarshal([]byte(speak(t, u, protocol.SocketPath, listAll)), &response)
		if len(response.Properties) < 5000 {
			t.Errorf("uid %d got %d properties: %v %s", u.UID, len(response.Properties), err, response.Error)
		}
	}
	wantListing(user)
	before := peakMemory(t)
	var conns []*os.File
	for range 63 {
		conns = append(conns, stall(t, user, protocol.SocketPath, listAll))
	}
	for _, conn := range conns {
		rig.Eventually(t, "an answer or a refusal", func() bool { return events(conn) != 0 })
	}
	if grown := peakMemory(t) - before; grown > 20_000 {
		t.Errorf("init grew by %d kB", grown)
	} else {
		t.Logf("init grew by %d kB from %d", grown, before)
	}
	wantListing(ns.User{})
	wantListing(user)

	// Clients that do read take turns, and none is refused.
	var readers sync.WaitGroup
	for range 8 {
		readers.Go(func() { wantListing(ns.User{UID: 2001, GID: 2001}) })
	}
	readers.Wait()
}

func TestUnfinishedRequestsAreBounded(t *testing.T) {
	if !ns.Inside(t, ns.Config{ManyIDs: true, Txtar: socketRoot}) {
		return
	}
	c := bootedClient(t)
	before := peakMemory(t)
	filler := strings.Repeat("x", 65_000)
	var conns []*os.File
	for uid := 2000; uid < 2003; uid++ {
		for range 64 {
			u := ns.User{UID: uid, GID: uid}
			conns = append(conns, stall(t, u, protocol.SocketPath, strings.Repeat(filler, 3)),
				stall(t, u, propwire.SocketPath, wireV2(filler, filler)[:130_000]))
		}
	}
	if err := c.Set(t.Context(), "ro.large", filler); err != nil {
		t.Error(err)
	}
	for _, conn := range conns {
		rig.Eventually(t, "a refusal", func() bool { return events(conn) != 0 })
	}
	if grown := peakMemory(t) - before; grown > 35_000 {
		t.Errorf("init grew by %d kB", grown)
	} else {
		t.Logf("init grew by %d kB from %d", grown, before)
	}
}

func TestSlowClientsDoNotHoldUpAShutdown(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, manyProperties())
	s.WaitProp("test.a.rather.long.name.0", strings.Repeat("v", 90))
	root := fmt.Sprintf("/proc/%d/root", s.HostPid())
	stall(t, ns.User{}, root+propwire.SocketPath, wireWord(0x00020001))
	reader := stall(t, ns.User{}, root+protocol.SocketPath, listAll)
	rig.Eventually(t, "the answer to begin", func() bool { return events(reader)&unix.POLLIN != 0 })
	s.Shutdown()
	if code := s.WaitExit(); code != 0 {
		t.Errorf("init exits %d:\n%s", code, s.Log.String())
	}
}
