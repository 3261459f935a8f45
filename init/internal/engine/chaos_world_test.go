package engine_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/engine"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system/sim"
)

const loopFile = "/etc/moonrise/loop.lua"

func fillable() []string { return []string{"/dev", "/run", "/data"} }

func (c *chaos) jumpClock() {
	year := []int{1970, 2026, 2038, 2165}[c.IntN(4)]
	if !c.steadyClock {
		c.sys.SetWallClock(time.Date(year, time.June, 1, 0, 0, 0, 0, time.UTC))
	}
}

// fill makes a filesystem full, or gives it room again.
func (c *chaos) fill() {
	shortages := []sim.Shortage{0, 0, 0, sim.NoBlocks, sim.NoInodes, sim.NoBlocks | sim.NoInodes}
	c.sys.Fill(c.pick(fillable()...), shortages[c.IntN(len(shortages))])
}

// write is a client's set of a persistent property. Each has a larger value than the last.
type write struct {
	*client
	name  string
	value int
}

func (c *chaos) store() {
	if !c.engine.Props.PersistentLoaded() {
		return // until then a set is not stored
	}
	w := &write{name: fmt.Sprint("persist.kept", c.IntN(5)), value: len(c.writes) + 1}
	var err error
	w.client, err = c.request(0, protocol.Request{Op: protocol.OpSetprop, Name: w.name, Value: strconv.Itoa(w.value)})
	if err == nil {
		c.writes = append(c.writes, w)
		c.clients = append(c.clients, w.client)
	}
}

func (w *write) acknowledged() bool {
	var response protocol.Response
	return json.Unmarshal(w.answer, &response) == nil && response.Error == ""
}

// keptItsWrites boots again on the same disk, which may still be full, and looks
// for each value that was acknowledged or for a later one.
func (c *chaos) keptItsWrites() error {
	if len(c.writes) == 0 {
		return nil
	}
	next := &machine{sys: c.sys.Reboot()}
	next.sys.AreaSize = c.sys.AreaSize
	next.sys.Supply("/init.rc", []byte("on boot\n    load_persist_props\n"))
	next.sys.Supply("/init.lua", nil)
	next.sys.Supply(loopFile, nil)
	next.start(engine.Options{})
	defer next.engine.Loop.Close()
	if err := next.advance(0); err != nil {
		return err
	}
	for _, w := range c.writes {
		stored, _ := strconv.Atoi(next.engine.Props.Get(w.name))
		if w.acknowledged() && stored < w.value {
			return fmt.Errorf("%s=%d was acknowledged, and the next boot has %d", w.name, w.value, stored)
		}
	}
	return nil
}

// namedItsLoop checks that the loop of loopFile did not go far without a finding.
func (c *chaos) namedItsLoop() error {
	const mostTurns = 10_010
	turns := 0
	for _, e := range c.events {
		if e.Kind == report.Action && e.Name == "spin" {
			turns++
		}
	}
	named := slices.ContainsFunc(c.events, func(e report.Event) bool {
		return e.Kind == report.Diagnostic && e.Pos.File == loopFile && strings.Contains(e.Message, "loop")
	})
	if turns > mostTurns && !named {
		return errors.New("a loop was never named")
	}
	return nil
}
