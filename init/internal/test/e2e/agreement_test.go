//go:build linux

package e2e

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/desktop/htmlpage"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/agree"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
	"github.com/moonrise-init/moonrise/internal/testenv"
)

// bootExample boots an example for real, with stand-ins for its programs. It
// returns what to check the boot with, and the step for a command of an operator.
func bootExample(t *testing.T, name, standIns string, lend map[string]string) (check func(...agree.Step), operator func(string) agree.Step) {
	t.Parallel()
	root := testenv.ModuleRoot() + "/scripts/examples/" + name
	script, err := os.ReadFile(root + "/init.lua")
	if err != nil {
		t.Fatal(err)
	}
	s := ns.Boot(t, ns.Config{Files: rig.Files{"init.lua": string(script)}, Txtar: standIns, Lend: lend, Words: strings.Fields(agree.Cmdline)})
	check = func(steps ...agree.Step) { agree.Check(t, root, s.Log, "", steps...) }
	return check, func(line string) agree.Step {
		words := strings.Fields(line)
		// The power may go before the answer comes.
		return agree.Step{Scenario: words[0] + `("` + strings.Join(words[1:], `", "`) + `")`, Real: func() { s.Run(words...) }}
	}
}

func TestDryRunAgreesOnTheDemo(t *testing.T) {
	t.Parallel()
	root := testenv.ModuleRoot() + "/scripts/demo"
	s := ns.Boot(t, ns.Config{Root: root, Words: strings.Fields(agree.Cmdline), NoWait: true})
	scenario, err := os.ReadFile(root + "_test.lua")
	if err != nil {
		t.Fatal(err)
	}
	agree.Check(t, root, s.Log, "", agree.Step{Scenario: string(scenario)})
}

func TestDryRunAgreesOnTheStatusLED(t *testing.T) {
	check, operator := bootExample(t, "status-led", "-- usr/bin/app --\n#!/bin/sh\nexec /probe sleep\n", nil)
	check(
		agree.Step{Scenario: `fail("write", "/sys/*") boot()`}, // the sandbox has no LED
		operator("setprop sys.boot_completed 1"), operator("setprop net.link up"), operator("setprop sys.fault hot"),
		operator("stop app"), operator("start app"), operator("setprop sys.powerctl shutdown"),
	)
}

func TestDryRunAgreesOnAnUpdate(t *testing.T) {
	check, operator := bootExample(t, "ab-update", `
-- usr/bin/app --
#!/bin/sh
exec /probe sleep
-- usr/bin/fw_printenv --
#!/bin/sh
echo upgrade_available=0
-- usr/bin/sha256sum --
#!/bin/sh
echo abc123
`, nil)
	check(
		agree.Step{Scenario: `program("sha256sum", { stdout = "abc123" }) program("dd", { exit = 1 }) boot()`}, // the sandbox has no second slot
		operator("setprop update.image /data/new.img"), operator("setprop update.sha256 abc123"),
		operator("setprop update.image /data/new.img"), operator("setprop sys.powerctl shutdown"),
	)
}

func TestDryRunAgreesOnAFactoryReset(t *testing.T) {
	check, _ := bootExample(t, "factory-reset", "-- data/.factory-reset --\n-- data/settings --\n", nil)
	check(agree.Step{Scenario: `supply("/data/.factory-reset") fail("write", "/sys/*") await("power: reboot")`})
}

func TestDryRunAgreesOnSerialPorts(t *testing.T) {
	ports := t.TempDir()
	for _, name := range []string{"ttyS0", "ttyUSB0", "ttyACM1"} {
		if err := os.Mkdir(ports+"/"+name, 0o755); err != nil {
			t.Fatal(err)
		}
	}
	check, operator := bootExample(t, "serial-ports", "-- usr/bin/serial-bridge --\n#!/bin/sh\nexec /probe sleep\n", map[string]string{"/sys/class/tty": ports})
	check(
		agree.Step{Scenario: `for _, name in ipairs { "S0", "USB0", "ACM1" } do supply("/sys/class/tty/tty" .. name .. "/") end boot()`},
		operator("restart port-ttyUSB0"), operator("stop port-ttyACM1"), operator("setprop sys.powerctl shutdown"),
	)
}

func TestBlameDrawsARealBoot(t *testing.T) {
	t.Parallel()
	s := ns.Boot(t, ns.Config{Txtar: `
-- init.rc --
on boot
    exec /bin/sleep 0.02
    rm /</script>
    trigger apps
on apps
    start web
service db /bin/sh -c "sleep 0.03; setprop db.up 1; exec /probe sleep"
    ready property:db.up=1
service web /probe sleep
    needs db
`})
	s.WaitProp("init.svc.web", "running")
	html := s.Must("moonrise", "blame", "--html", "-")
	_, data, _ := strings.Cut(html, `type="application/json">`)
	data, _, _ = strings.Cut(data, "</script>")
	var boot htmlpage.Boot
	if err := json.Unmarshal([]byte(data), &boot); err != nil {
		t.Fatal(err)
	}
	causes := map[string]string{}
	for _, c := range boot.Causes {
		causes[c.To] = c.From
	}
	if causes["on apps"] != "on boot" || causes["service db"] != "on apps" || causes["service web"] != "service db" {
		t.Errorf("the graph is %v", causes)
	}
	if life := boot.Services[0].Life; len(life) != 2 || life[1].From[0]-life[0].From[0] < 0.03 {
		t.Errorf("db's life is %v", life)
	}
	if len(boot.Findings) != 1 || boot.Findings[0].Place != "/init.rc:3" || !strings.Contains(boot.Findings[0].Text, "</script>") {
		t.Errorf("the findings are %v", boot.Findings)
	}
}
