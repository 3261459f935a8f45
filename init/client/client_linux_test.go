package client_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"os"
	"slices"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/compat/proparea"
	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/client"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

const root = `
-- init.rc --
on ping
    setprop pong ${ping}
service web /probe echo hello then sleep
service job /probe write /tmp/job
    oneshot
`

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t *testing.T) *client.Client {
	c, err := client.Open()
	must(t, err)
	return c
}

func code(err error) propwire.Code {
	if refusal, ok := errors.AsType[*client.Error](err); ok {
		return refusal.Code
	}
	return propwire.OK
}

func exerciseProperties(t *testing.T, c *client.Client) {
	ctx := t.Context()
	must(t, c.Set(ctx, "empty", ""))
	_, empty := c.Lookup("empty")
	if _, unset := c.Lookup("unset"); !empty || unset || c.All()["ro.property_service.version"] != "2" {
		t.Errorf("empty is set: %v; unset is set: %v; all: %v", empty, unset, c.All())
	}
	if err := c.Set(ctx, "ro.hardware", "other"); code(err) != propwire.ReadOnly {
		t.Errorf("setting ro.hardware gives %v", err)
	}

	next, stop := iter.Pull2(c.Watch(ctx, "po"))
	defer stop()
	for _, want := range []string{"1", "2"} {
		must(t, c.Set(ctx, "ping", want))
		must(t, c.Trigger(ctx, "ping"))
		must(t, c.WaitFor(ctx, "pong", want))
		if name, value, _ := next(); name != "pong" || value != want {
			t.Errorf("the watch yields %s=%s, want pong=%s", name, value, want)
		}
	}

	short, cancel := context.WithTimeout(ctx, 20*time.Millisecond)
	defer cancel()
	if err := c.WaitFor(short, "never", "1"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a wait past its deadline gives %v", err)
	}
	for name := range c.Watch(short, "never") {
		t.Errorf("an ended watch yields %s", name)
	}
	if err := c.Set(short, "late", "1"); !errors.Is(err, context.DeadlineExceeded) || c.Get("late") != "" {
		t.Errorf("a set past its deadline gives %v", err)
	}
}

func TestProperties(t *testing.T) {
	if ns.Inside(t, ns.Config{Txtar: root}) {
		exerciseProperties(t, open(t))
	}
}

func TestPropertiesWithoutTheArea(t *testing.T) {
	if ns.Inside(t, ns.Config{Txtar: root}) {
		must(t, os.Remove(proparea.Path))
		exerciseProperties(t, open(t))
	}
}

func TestControl(t *testing.T) {
	if !ns.Inside(t, ns.Config{Txtar: root}) {
		return
	}
	c, ctx := open(t), t.Context()
	web := func() client.Service {
		status, err := c.Status(ctx, "web")
		must(t, err)
		return status.Services[0]
	}
	must(t, c.Start(ctx, "web"))
	first := web()
	for line, err := range c.Follow(ctx, "web") {
		must(t, err)
		if line.Text == "hello" {
			break
		}
	}
	lines, err := c.Logs(ctx, "web")
	must(t, err)
	if !slices.ContainsFunc(lines, func(l client.LogLine) bool { return l.Text == "hello" }) {
		t.Errorf("the log is %v", lines)
	}
	must(t, c.Restart(ctx, "web"))
	if second := web(); first.State != "running" || second.State != "running" || second.PID == first.PID {
		t.Errorf("%+v restarted as %+v", first, second)
	}
	must(t, c.Stop(ctx, "web"))
	if web().State != "stopped" {
		t.Errorf("after a stop it is %+v", web())
	}
	if err := c.Start(ctx, "wbe"); code(err) != propwire.ControlFailed || err.Error() != `unknown service "wbe"; did you mean "web"?` {
		t.Errorf("an unknown service gives %v", err)
	}

	must(t, c.Start(ctx, "job", "two  spaces"))
	rig.Eventually(t, "the job to get its argument whole", func() bool {
		text, _ := os.ReadFile("/tmp/job")
		return string(text) == "two  spaces"
	})
}

func TestOpenWithoutAnInit(t *testing.T) {
	if _, err := client.OpenRoot(t.TempDir()); !errors.Is(err, client.ErrNotRunning) {
		t.Errorf("got %v", err)
	}
}

// BenchmarkGet reads among 20,000 properties, beside the cheapest system call.
func BenchmarkGet(b *testing.B) {
	dir, mem := b.TempDir(), make([]byte, proparea.Size)
	w, err := proparea.Create(mem, nil)
	must(b, err)
	for i := range 20_000 {
		must(b, w.Set(fmt.Sprintf("vendor.part%d.setting%d", i%50, i), "value"))
	}
	must(b, os.Mkdir(dir+"/dev", 0o755))
	must(b, os.WriteFile(dir+proparea.Path, mem, 0o444))
	c, err := client.OpenRoot(dir)
	must(b, err)
	b.Run("property", func(b *testing.B) {
		for b.Loop() {
			if c.Get("vendor.part49.setting19999") != "value" {
				b.Fatal("the property is missing")
			}
		}
	})
	b.Run("getppid", func(b *testing.B) {
		for b.Loop() {
			unix.Getppid()
		}
	})
}
