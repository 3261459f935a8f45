package script

import (
	"cmp"
	"errors"
	"fmt"
	"path"
	"slices"
	"strconv"
	"syscall"
	"time"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/service/accounts"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/luart"
)

const (
	maxListeners = 16
	// defaultClients is for each user. maxClients also bounds all users but root together.
	defaultClients = 16
	maxClients     = 64
	// acceptCost lets 100 clients in, in a loop.Window.
	acceptCost  = loop.Window / 100
	refusalCost = acceptCost / 10
)

// listenerSpec is the arguments of net.listen.
type listenerSpec struct {
	path    string
	mode    uint32
	owner   []string // the user and the group
	clients int
	timeout time.Duration
}

func readListener(list []luart.Value) (listenerSpec, error) {
	args := arguments{list: list}
	spec := listenerSpec{mode: 0o600, owner: []string{"0", "0"}, clients: defaultClients, timeout: defaultTimeout}
	spec.path = path.Clean(args.socketPath(args.at(0)))
	options := args.options(1, "mode", "user", "group", "clients", "timeout")
	if v := options["mode"]; v != nil {
		mode, err := strconv.ParseUint(args.text("mode", v), 8, 9)
		if err != nil {
			args.wrong("mode must be octal digits, such as 0660")
		}
		spec.mode = uint32(mode)
	}
	for i, name := range [...]string{"user", "group"} {
		if v := options[name]; v != nil {
			spec.owner[i] = args.text(name, v)
		}
	}
	if v := options["clients"]; v != nil {
		spec.clients = int(args.integer("clients", v, 1, maxClients))
	}
	if v := options["timeout"]; v != nil {
		spec.timeout = args.timeout(v)
	}
	return spec, args.done(2)
}

func listenerPath(list []luart.Value) (string, error) {
	spec, err := readListener(list)
	return spec.path, err
}

// listener is a job that runs for each client of a Unix socket. It watches its folder,
// because a top level runs before /run is mounted, and a mount hides the socket.
type listener struct {
	*job
	spec    listenerSpec
	socket  system.FD
	unwatch func()
	serving []*client

	// placing is set while place runs, and changed if it must look once more.
	placing, changed bool
	tried            loop.Waiters
	failure          error
	retry            time.Duration
	budget           loop.Budget
	throttle         loop.Throttle
}

type client struct {
	uid  uint32
	conn *connection
	task *loop.Task
}

func newListener(j *job) (netJob, error) {
	if j.runtime.countJobs(luart.ListenJob) >= maxListeners {
		return nil, fmt.Errorf("%w: there are %d listeners already; cancel those that are not needed",
			luart.ErrFlood, maxListeners)
	}
	spec, err := readListener(j.Args.List)
	return &listener{job: j, spec: spec}, err
}

func (l *listener) begin() {
	l.unwatch = l.runtime.Sys.WatchPath(path.Dir(l.Subject), func(n system.PathNotice) {
		if n.Entry == "" || n.Entry == path.Base(l.Subject) {
			l.place()
		}
	})
	l.place()
}

func (l *listener) end() {
	if l.unwatch != nil {
		l.unwatch()
	}
	l.closeSocket()
	for _, c := range l.serving {
		c.task.Cancel()
		c.conn.close(errConnectionClosed)
	}
}

func (l *listener) closeSocket() {
	l.runtime.Sys.Close(l.socket)
	l.socket = system.NoFD
}

func (l *listener) awaitReady(th *thread) error {
	err := l.tried.Until(th.task, system.Forever, func() bool { return !l.placing })
	return th.resume(cmp.Or(err, l.failure))
}

// place makes the socket, unless it is there.
func (l *listener) place() {
	l.changed = true
	if l.placing {
		return
	}
	l.placing = true
	l.runtime.Loop.Go(func(t *loop.Task) {
		for l.changed && !l.ended {
			l.changed = false
			l.noteResult(l.bind(t))
		}
		l.placing = false
		l.tried.Notify()
	})
}

func (l *listener) noteResult(err error) {
	r := l.runtime
	l.timer.Stop()
	l.failure = nil
	if err == nil || l.ended {
		l.retry = 0
		return
	}
	l.failure = fmt.Errorf("cannot listen on %s: %w", l.Subject, err)
	if system.Missing(err) {
		return // the watch tells when the folder comes
	}
	// Early in a boot the folder may still be read-only, and the user unknown. So the first failure is not logged.
	if l.retry == firstRetry {
		r.Report.Errorf(source.Pos(l.Pos), "%v; init keeps trying", l.failure)
	}
	l.retry = min(max(2*l.retry, firstRetry), longestRetry)
	l.timer = r.Loop.After(l.retry, l.place)
}

func (l *listener) bind(t *loop.Task) error {
	sys := l.runtime.Sys
	socket := system.Socket{Type: system.Stream, Path: l.Subject, Mode: l.spec.mode, Listen: true}
	exists := false
	err := t.Do(func() (err error) {
		if _, err := sys.Stat(path.Dir(l.Subject)); err != nil {
			return err
		}
		info, err := sys.Lstat(l.Subject)
		exists = err == nil
		if exists && !info.Is(system.TypeSocket) {
			return errors.New("a file that is not a socket is there; remove it, or use another path")
		}
		socket.UID, socket.GID, err = accounts.Owner(sys, l.spec.owner, 0)
		return err
	})
	if err != nil || l.ended {
		return err
	}
	// The probe is a datagram socket, so a listener does not see it as a client.
	if exists && !errors.Is(sys.ProbeSocket(l.Subject), syscall.ECONNREFUSED) {
		if l.socket != system.NoFD {
			return nil
		}
		return errors.New("something listens there already; stop it, or use another path")
	}
	l.closeSocket()
	l.socket, err = sys.Bind(socket)
	l.watchSocket()
	return err
}

func (l *listener) watchSocket() {
	r := l.runtime
	if l.socket != system.NoFD && r.Sys.Watch(l.socket, system.Readable, l.accept) != nil {
		r.Loop.After(firstRetry, l.watchSocket)
	}
}

func (l *listener) accept() {
	r := l.runtime
	began := r.Loop.Now()
	fd, peer, err := r.Sys.Accept(l.socket)
	refused := err == nil && !l.hasRoom(peer.UID)
	cost := acceptCost
	if refused {
		cost = refusalCost
	}
	if r.Loop.Charge(&l.budget, &l.throttle, began, cost, l.watchSocket) {
		r.Sys.Unwatch(l.socket)
	}
	if err != nil {
		return
	}
	if refused {
		r.Sys.Close(fd)
		return
	}
	c := &client{uid: peer.UID}
	c.conn = &connection{runtime: r, fd: fd, name: "a client of " + l.Subject, timeout: l.spec.timeout}
	l.serving = append(l.serving, c)
	r.Loop.Go(func(t *loop.Task) { l.serve(t, c, peer) })
}

// hasRoom keeps one user from locking the others out, and all of them from locking root out.
func (l *listener) hasRoom(uid uint32) bool {
	own := 0
	unprivileged := 0
	for _, c := range l.serving {
		if c.uid == uid {
			own++
		}
		if c.uid != 0 {
			unprivileged++
		}
	}
	return own < l.spec.clients && (uid == 0 || unprivileged < maxClients)
}

func (l *listener) serve(t *loop.Task, c *client, peer system.Peer) {
	r := l.runtime
	defer func() {
		c.conn.close(errConnectionClosed)
		l.serving = slices.DeleteFunc(l.serving, func(other *client) bool { return other == c })
	}()
	c.task = t
	t.Local = &thread{Runtime: r, task: t, spawned: true}
	r.Report.Chain = report.Chain{}
	r.turns.wait(r.Loop, t)
	if l.ended {
		return
	}
	conn := c.conn.object(map[string]luart.Value{
		"pid": luart.Number(peer.PID), "uid": luart.Number(peer.UID), "gid": luart.Number(peer.GID),
	})
	if _, err := (&function{r, l.Func}).call(t, conn); errors.Is(err, luart.ErrSwitchedOff) {
		l.cancel()
	}
}
