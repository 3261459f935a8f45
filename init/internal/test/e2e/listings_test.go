//go:build linux

package e2e

import (
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
	"github.com/moonrise-init/moonrise/init/internal/test/rig/ns"
)

func TestListingsEscapeValues(t *testing.T) {
	t.Parallel()
	const (
		value  = "\x1b[31m]\n[ro.secure]: [0"
		listed = `[test.value]: [\x1b[31m]\n[ro.secure]: [0]`
	)
	s := ns.Boot(t, ns.Config{Words: []string{"moonrise.loglevel=7"}, Txtar: `
-- init.rc --
on property:test.value=*
    wait /${test.value} 0.01
    start web
service web /probe notify STATUS=${test.value} READY=1 then sleep
    ready notify
    disabled
`})
	s.WaitProp("ro.persistent_properties.ready", "true")
	s.Must("setprop", "test.value", value)
	s.WaitProp("init.ready.web", "1")
	if got := s.Prop("test.value"); got != value {
		t.Errorf("getprop NAME gives %q", got)
	}
	if got := s.Must("getprop"); !strings.Contains(got, "\n"+listed) {
		t.Errorf("getprop lists:\n%q", got)
	}
	watch := s.Spawn(ns.User{}, "watchprops")
	rig.Eventually(t, "watchprops to list the value", func() bool {
		s.Must("setprop", "test.other", "")
		s.Must("setprop", "test.other", value)
		return strings.Contains(watch.Log.String(), "[31m")
	})
	outputs := map[string]string{"watchprops": watch.Log.String(), "the log": s.Log.String()}
	for _, argv := range [][]string{
		{"getprop"}, {"moonrise", "status"}, {"moonrise", "status", "web"}, {"moonrise", "blame"}, {"moonrise", "logs"},
		{"start", value}, {"setprop", value, "x"},
		{"moonrise", "dry-run", "--prop", "test.value=" + value, "/init.rc"},
	} {
		r := s.Run(argv...)
		outputs[strings.Join(argv, " ")] = r.Stdout + r.Stderr
	}
	for name, output := range outputs {
		if output == "" || strings.Contains(output, "\x1b") || strings.Contains(output, "\n[ro.secure]: [0") {
			t.Errorf("%q prints %.2000q", name, output)
		}
	}
}
