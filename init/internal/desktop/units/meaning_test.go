package units_test

import (
	"strings"
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
)

func TestSettingsKeepTheirMeaning(t *testing.T) {
	const start = "ExecStart=/bin/a\n"
	for _, c := range []struct{ settings, want, wantNot string }{
		{"ExecStart=@/bin/busybox %N -f", `argv0 = "a"`, "note"},
		{start + "ExecStop=@/bin/b c", `the prefix "@" is not carried over`, "argv0"},
		{start + "SuccessExitStatus=143 TEMPFAIL SIGUSR1", `success_exit = { 143, 75, "USR1" }`, "note"},
		{start + "SuccessExitStatus=256 3", "success_exit = 3", "256,"},
		{start + "Restart=on-failure", `success_exit = { "HUP", "INT", "TERM" }`, "note"},
		{start + "Restart=on-failure\nType=oneshot", `restart_on = "failure"`, "success_exit"},
		{"ExecStart=-/bin/a\n[Unit]\nFailureAction=reboot", "note: FailureAction", "reboot_on_failure"},
		{start + "CPUAffinity=0\nCPUAffinity=2 3", `"0,2,3"`, "note"},
		{start + "PrivateDevices=yes\nCapabilityBoundingSet=CAP_MKNOD CAP_KILL", `capabilities = "KILL"`, "MKNOD"},
		{start + "ProtectKernelTunables=yes", `hidden = { "-/proc/kallsyms", "-/proc/kcore" }`, "note"},
		{start + "[Install]\nWantedBy=factory-reset.target", "disabled = true", "error"},
		{start + "[Install]\nWantedBy=multi-user.target halt.target", "halt.target does not start it", "disabled"},
	} {
		root := units.NewFolder(fstest.MapFS{"a.service": {Data: []byte("[Service]\n" + c.settings)}}, ".", "")
		u, err := root.Load("a.service")
		if err != nil {
			t.Fatal(err)
		}
		script := units.Alone(root, u)
		requireAccepted(t, script)
		if !strings.Contains(script.Lua, c.want) || strings.Contains(script.Lua, c.wantNot) {
			t.Errorf("%q must give %q and not %q:\n%s", c.settings, c.want, c.wantNot, script.Lua)
		}
	}
}
