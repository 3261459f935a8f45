package service_test

import (
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/service"
)

func TestACopiedMarkDoesNotMakeAProcessTheDaemon(t *testing.T) {
	for _, c := range []struct {
		name, options string
		older         bool
		uid           uint32
		belongs       bool
	}{
		{name: "another user", options: "; user 700", uid: 800},
		{name: "older than the run", older: true, uid: 800},
		{name: "the same user", options: "; user 700", uid: 700, belongs: true},
		{name: "root changes its user", uid: 800, belongs: true},
		{name: "it may change its user", options: "; user 700; capabilities SETUID", uid: 800, belongs: true},
	} {
		t.Run(c.name, func(t *testing.T) {
			r := newRig(t)
			r.sys.Fault = func(call, name string) error {
				if call == "Mkdir" && strings.Contains(name, "cgroup") {
					return syscall.EROFS
				}
				return nil
			}
			r.newSupervisor()
			r.define("login", "web; forking; restart_on never"+c.options)
			r.start("login")
			other := r.process("login").Fork()
			r.start("web")
			r.advance(time.Minute)
			if !c.older {
				other = r.process("login").Fork()
			}
			r.exit("login", 0)
			other.UID = c.uid
			other.Limits = r.process("web").Limits
			r.reexec()
			r.exit("web", 0)
			r.advance(2 * time.Second)
			if c.belongs {
				r.wantPID("web", other)
				return
			}
			r.want("web", service.Stopped, "")
			wantList(t, "the signals to the other process", other.Signals)
		})
	}
}
