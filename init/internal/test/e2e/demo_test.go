//go:build linux

package e2e

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/sandbox"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

func TestDemoRunsToItsEndWithoutATerminal(t *testing.T) {
	binary := rig.Moonrise(t)
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	log := rig.NewLog(t)
	cmd := exec.CommandContext(ctx, binary, "run")
	cmd.Stdout, cmd.Stderr = log, log
	err := cmd.Run()
	if strings.Contains(log.String(), sandbox.ErrUnavailable.Error()) {
		testenv.Skip(t, "%s", log)
	}
	t.Log(log)
	if err != nil {
		t.Fatal(err)
	}
	log.End("run exited")
	for _, step := range []string{"light is amber", "the sensor crashed", "light is green", `^sensor +running`} {
		log.Expect(step)
	}
}

func TestDemoScriptsDriveEachOther(t *testing.T) {
	// The console's shell reads this boot's empty input and leaves at once, so a sleeper stands in.
	sleeper := t.TempDir() + "/console.sh"
	if err := os.WriteFile(sleeper, []byte("exec /probe sleep\n"), 0o644); err != nil {
		t.Fatal(err)
	}
	s := ns.Boot(t, ns.Config{
		Root: testenv.ModuleRoot() + "/scripts/demo", Words: []string{"androidboot.terminal=1"},
		Show: map[string]string{"/opt/console.sh": sleeper},
	})
	s.WaitProp("init.svc.console", "running")
	if led, heater := s.Prop("thermostat.led"), s.Prop("thermostat.heater"); led != "green" || heater != "off" {
		t.Errorf("the light is %q and the heater %q", led, heater)
	}
	s.Must("setprop", "sensor.celsius", "15")
	s.WaitProp("thermostat.heater", "on")
	if logs := s.Must("logs", "sensor"); !strings.Contains(logs, "not calibrated") {
		t.Errorf("the sensor's log does not say why it crashed:\n%s", logs)
	}
	s.Run("stop", "console") // the power may go before the answer comes
	if code := s.WaitExit(); code != 0 {
		t.Errorf("PID 1 exited with code %d", code)
	}
}
