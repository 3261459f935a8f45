//go:build linux

package ns

import (
	"maps"
	"os"
	"slices"
	"strings"
	"testing"
	"time"
)

const insideMark = "MOONRISE_TEST_INSIDE"

// Inside runs a top-level test as root in a booted sandbox, so that it can be a
// client of that init with plain Go. It reports whether this is that run:
//
//	if !ns.Inside(t, config) {
//		return
//	}
func Inside(t *testing.T, c Config) bool {
	t.Helper()
	if os.Getenv(insideMark) == t.Name() {
		return true
	}
	t.Parallel()
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	show := map[string]string{"/test": self}
	maps.Copy(show, c.Show)
	c.Show = show
	argv := slices.DeleteFunc(os.Environ(), func(entry string) bool { return !strings.HasPrefix(entry, "MOONRISE_") })
	argv = append(argv, insideMark+"="+t.Name(), "GORACE=atexit_sleep_ms=0",
		"/test", "-test.v", "-test.timeout="+(55*time.Second+c.Extra).String(), "-test.run=^"+t.Name()+"$")
	r := Boot(t, c).Run(append([]string{"env"}, argv...)...)
	if r.Code != 0 || !strings.Contains(r.Stdout, "--- PASS: "+t.Name()) {
		t.Errorf("inside, the test exited with code %d:\n%s%s", r.Code, r.Stdout, r.Stderr)
	} else {
		t.Log(r.Stdout)
	}
	return false
}
