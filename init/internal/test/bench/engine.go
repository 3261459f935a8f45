//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

func (b *bench) size() error {
	info, err := os.Stat(b.moonrise)
	if err == nil {
		b.row("stripped static binary\t%.2f MiB", float64(info.Size())/(1<<20))
	}
	return err
}

// dispatchTime is a trial of the engine, on the simulation, taking an event to an
// action whose setprop fires another.
func dispatchTime(unrelated int) func() (float64, error) {
	text := []byte("on ping\n    setprop bench.ping 1\non property:bench.ping=1\n    setprop bench.pong 1\n")
	for i := range unrelated / 2 {
		text = fmt.Appendf(text, "on event-%[1]d\n    setprop x 1\non property:other.%[1]d=1\n    setprop x 1\n", i)
	}
	sys := sim.New(fstest.MapFS{"init.rc": {Data: text}})
	e := engine.New(engine.Options{Sys: sys, DryRun: true})
	settle := func() {
		for !e.Settled() {
			e.Loop.Turn(sys.Now() + 1)
		}
	}
	e.Start()
	settle()
	return each(20_000, func() error {
		e.Props.Publish("bench.pong", "0")
		err := e.Queue.Trigger("ping")
		settle()
		if e.Props.Get("bench.pong") != "1" {
			return errors.New("the actions did not run")
		}
		return err
	})
}

func (b *bench) dispatch() error {
	ns, err := interleave(b.rounds, dispatchTime(10), dispatchTime(10_000))
	if err == nil {
		b.row("10 unrelated actions\t%.2f us", ns[0]/1e3)
		b.row("10,000 unrelated actions\t%.2f us\t%.2f x", ns[1]/1e3, ns[1]/ns[0])
	}
	return err
}

func (b *bench) dryRun() error {
	if _, err := os.Stat(b.corpus); err != nil {
		b.row("skipped: there is no %s; name an Android 15 root with -android", b.corpus)
		return nil
	}
	run := func(args ...string) func() (float64, error) {
		return each(10, func() error { return exec.Command(b.moonrise, args...).Run() })
	}
	ns, err := interleave(b.rounds, run("version"), run("dry-run", "--root", b.corpus, "--prop", "ro.zygote=zygote64"))
	if err == nil {
		b.row("moonrise version\t%.2f ms", ns[0]/1e6)
		b.row("dry run of Android 15\t%.2f ms\t%.2f x", ns[1]/1e6, ns[1]/ns[0])
	}
	return err
}
