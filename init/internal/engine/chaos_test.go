package engine_test

import (
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/service"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

var (
	chaosSteps = flag.Int("chaos.steps", 20_000, "how many random steps TestChaos takes in all")
	chaosSeed  = flag.Uint64("chaos.seed", 1, "the seed of TestChaos's first boot; each further boot takes the next")
)

const stepsPerBoot = 200

// TestChaos boots random configurations, and throws crashes, clients, reloads,
// failing system calls, full filesystems and jumps of the clock at them.
func TestChaos(t *testing.T) {
	turns := 0
	for i := range uint64(max(*chaosSteps/stepsPerBoot, 1)) {
		c := newChaos(*chaosSeed + i)
		odds := []int{0, 200, 30, 8}[c.IntN(4)]
		c.fails = func() bool { return odds > 0 && c.IntN(odds) == 0 }
		if err := c.run(stepsPerBoot); err != nil {
			t.Fatalf("%v\n%s\nreplay: go test ./init/internal/engine -run 'TestChaos$' -chaos.seed %d -chaos.steps %d", err, c.story(), *chaosSeed+i, stepsPerBoot)
		}
		turns += c.turns
	}
	t.Logf("%d steps, %d turns of the loop", *chaosSteps, turns)
}

// TestChaosAtEveryCall repeats one short boot, failing each of its calls through
// the system boundary in turn.
func TestChaosAtEveryCall(t *testing.T) {
	for target := 1; ; target++ {
		c, calls := newChaos(*chaosSeed), 0
		c.fails = func() bool { calls++; return calls == target }
		if err := c.run(30); err != nil {
			t.Fatalf("with call %d failing: %v\n%s", target, err, c.story())
		}
		if calls < target {
			t.Logf("failed each of %d calls", calls)
			if calls < 100 {
				t.Errorf("the boot made only %d calls", calls)
			}
			return
		}
	}
}

// The second run has a steady wall clock, which must make no difference.
func TestChaosReplaysFromItsSeed(t *testing.T) {
	var stories [2]string
	for i := range stories {
		c := newChaos(7)
		c.steadyClock = i == 1
		c.fails = func() bool { return c.IntN(30) == 0 }
		if err := c.run(stepsPerBoot); err != nil {
			t.Fatal(err)
		}
		stories[i] = fmt.Sprint(c.events)
	}
	if stories[0] != stories[1] {
		t.Error("two runs of one seed differ")
	}
}

type chaos struct {
	*machine
	generator
	fails   func() bool
	calm    bool // no faults, and programs behave
	stanzas []string
	clients []*client
	broken  error // an invariant that broke inside a callback

	steadyClock bool
	writes      []*write
}

func newChaos(seed uint64) *chaos {
	c := &chaos{machine: newMachine(nil), generator: generator{rand.New(rand.NewPCG(seed, 0))}}
	c.sys.AreaSize = 256 << 10
	c.stanzas = c.generator.stanzas()
	c.sys.Supply("/init.rc", []byte(strings.Join(c.stanzas, "")))
	if c.IntN(3) == 0 {
		c.sys.Supply("/init.lua", []byte(c.script()))
	}
	if c.IntN(12) == 0 {
		c.sys.Supply(loopFile, []byte(c.loop()))
	}
	c.sys.Fault, c.sys.OnSpawn = c.fault, c.spawned
	return c
}

func (c *chaos) fault(string, string) error {
	if c.calm || !c.fails() {
		return nil
	}
	return []error{syscall.EIO, syscall.ENOMEM, syscall.EMFILE, syscall.ENOSPC, syscall.EACCES, syscall.EROFS}[c.IntN(6)]
}

// outside does something as the world, whose own calls do not fail.
func (c *chaos) outside(do func()) {
	calm := c.calm
	c.calm = true
	do()
	c.calm = calm
}

func (c *chaos) spawned(p *sim.Process) {
	if p.Name != "" && slices.ContainsFunc(c.sys.Running(), func(other *sim.Process) bool { return other.Name == p.Name }) {
		c.broken = fmt.Errorf("two instances of %s", p.Name)
	}
	if c.calm {
		return
	}
	p.Stubborn, p.Silent, p.Output = c.IntN(5) == 0, c.IntN(5) == 0, c.pick("", "hello\n", "no newline")
	p.ReadyAfter = []time.Duration{0, 0, time.Second, system.Forever}[c.IntN(4)]
	if p.Script.Exits || c.IntN(6) == 0 {
		p.ExitAfter, p.Code = time.Duration(c.IntN(3))*time.Second, c.IntN(2)
	}
}

// run takes the steps and shuts down. A configuration may keep itself busy for
// ever, with an action that starts a service whose exit fires that action, as it
// would on Android. Init must still come to rest, and be able to shut down.
func (c *chaos) run(steps int) error {
	if err := c.stir(steps); err != nil {
		return err
	}
	if err := c.shutsDown(); err != nil {
		return err
	}
	return errors.Join(c.namedItsLoop(), c.keptItsWrites())
}

func (c *chaos) stir(steps int) error {
	c.start(engine.Options{})
	for range steps {
		c.outside(c.act)
		// Often the next thing comes while init is still busy with this one.
		for range c.IntN(12) {
			c.turn(c.sys.Now())
		}
		if c.IntN(3) == 0 {
			if err := c.rest(time.Duration(c.IntN(4000)) * time.Millisecond); err != nil {
				return err
			}
		}
	}
	if c.IntN(2) == 0 {
		return c.recovers()
	}
	return nil
}

func (c *chaos) ask(r protocol.Request) {
	if client, err := c.request([]uint32{0, 0, 0, 1000}[c.IntN(4)], r); err == nil {
		c.clients = append(c.clients, client)
	}
}

// act does one random thing to init.
func (c *chaos) act() {
	switch running := c.sys.Running(); c.IntN(15) {
	case 0, 1, 2:
		if len(running) > 0 {
			running[c.IntN(len(running))].End(system.Exit{Code: c.IntN(2)})
		}
	case 3, 4, 5:
		c.ask(protocol.Request{Op: protocol.Op(c.pick("start", "start", "stop", "restart", "status", "logs")), Name: c.pick(c.service(), c.service(), "lua")})
	case 6:
		c.ask(protocol.Request{Op: protocol.OpTrigger, Name: c.event()})
	case 7, 8:
		message := propwire.AppendRequest(nil, propwire.Request{Version: 1 + c.IntN(2), Name: c.pick("p", "go", c.property()), Value: c.pick("0", "1")})
		if c.IntN(4) == 0 { // it stalls halfway
			message = message[:c.IntN(len(message))]
		}
		if client, err := c.connect(propwire.SocketPath, 0, message); err == nil {
			c.clients = append(c.clients, client)
		}
	case 9:
		i := c.IntN(len(c.stanzas) - 1)
		c.stanzas[1+i] = c.stanza(i)
		c.sys.Supply("/init.rc", []byte(strings.Join(c.stanzas, "")))
		c.ask(protocol.Request{Op: protocol.OpReload})
	case 10:
		c.sys.Orphan()
	case 11:
		c.jumpClock()
	case 12:
		c.fill()
	case 13:
		c.store()
	default:
		// A client of an on_demand service, whose program never gets to accept it.
		if fd, err := c.sys.Connect(fmt.Sprint("/run/l", c.IntN(serviceNames)), system.Peer{}); err == nil {
			c.sys.Close(fd)
		}
	}
}

// rest lets time pass, and then checks what must hold whenever init is idle.
func (c *chaos) rest(d time.Duration) error {
	if err := errors.Join(c.advance(d), c.advance(0), c.broken); err != nil {
		return err
	}
	if len(c.faults) > 0 {
		return errors.New(c.faults[0])
	}
	c.outside(func() {
		c.clients = slices.DeleteFunc(c.clients, func(client *client) bool {
			closed := client.closed()
			if closed {
				c.sys.Close(client.fd)
			}
			return closed
		})
	})
	if c.ended() {
		return nil
	}
	if n := c.sys.Zombies(); n > 0 {
		return fmt.Errorf("%d exits were not reaped", n)
	}
	alive := map[string]int{}
	for _, p := range c.sys.Running() {
		alive[p.Name] = p.PID
	}
	delete(alive, "")
	for _, s := range c.engine.Services.All() {
		if err := c.consistent(s, alive[s.Name()]); err != nil {
			return fmt.Errorf("%s, which is %s: %w", s.Name(), s.State, err)
		}
		delete(alive, s.Name())
	}
	if len(alive) > 0 {
		return fmt.Errorf("init has lost track of %v", alive)
	}
	return nil
}

func (c *chaos) consistent(s *service.Service, pid int) error {
	// A stop may come before init has found the daemon of a forking service, and so may a failed look.
	daemonUnknown := s.PID() == 0 && s.Run != nil && s.Run.Daemon != nil
	if s.PID() != pid && !daemonUnknown {
		return fmt.Errorf("init thinks its pid is %d, and it is %d", s.PID(), pid)
	}
	if published := c.engine.Props.Get("init.svc." + s.Name()); (published == "running") != (s.State == service.Running) {
		return fmt.Errorf("its property says %q", published)
	}
	if s.Ready && s.State != service.Running && s.State != service.Stopped {
		return errors.New("it is still marked ready")
	}
	for _, name := range s.Spec().Needs {
		if need, err := c.engine.Services.Find(name); s.State == service.Running && (err != nil || (!need.Ready && !need.Spec().OnDemand)) {
			return fmt.Errorf("it runs without %s", name)
		}
	}
	return nil
}

// recovers checks that, left in peace, init finishes all that it has begun.
func (c *chaos) recovers() error {
	c.calm = true
	for _, dir := range fillable() {
		c.sys.Fill(dir, 0)
	}
	began := c.sys.Now()
	for range 300 {
		// Actions may still set it back.
		c.engine.Props.Publish("go", "1")
		if err := c.rest(time.Second); err != nil {
			return err
		}
		if c.sys.Now() > began+30*time.Second && c.engine.Queue.Idle() && len(c.clients) == 0 {
			break
		}
	}
	if c.ended() || c.engine.Rescued() {
		return nil
	}
	if !c.engine.Queue.Idle() {
		return fmt.Errorf("the queue is stuck, with %d events", c.engine.Queue.Len())
	}
	if len(c.clients) > 0 {
		return fmt.Errorf("%d clients were never answered", len(c.clients))
	}
	for _, s := range c.engine.Services.All() {
		if passing := s.State == service.Starting || s.State == service.Stopping || s.State == service.Restarting; passing && s.Since < c.sys.Now()-29*time.Second {
			return fmt.Errorf("%s has been %s since %v", s.Name(), s.State, s.Since)
		}
	}
	return nil
}

func (c *chaos) shutsDown() error {
	c.sys.Signal(system.SIGTERM)
	if err := c.rest(2 * time.Minute); err != nil {
		return err
	}
	if !c.ended() {
		return errors.New("the shutdown does not end")
	}
	if left := c.sys.Running(); len(left) > 0 {
		return fmt.Errorf("%v outlived the shutdown", left[0].Argv)
	}
	// What stays open: init's own sockets, and both ends of unanswered clients.
	if open, most := c.sys.OpenDescriptors(), 8+2*len(c.clients); open > most {
		return fmt.Errorf("%d descriptors are open, and at most %d should be", open, most)
	}
	return nil
}

// story is the configuration and the last events, for a failure's report.
func (c *chaos) story() string {
	text := strings.Join(c.stanzas, "")
	events := slices.DeleteFunc(slices.Clone(c.events), func(e report.Event) bool {
		return e.Kind == report.Property || (e.Kind == report.Done && e.Message == "")
	})
	for _, e := range events[max(len(events)-30, 0):] {
		text += fmt.Sprintf("%v %s\n", e.Time, e.Text())
	}
	return text
}
