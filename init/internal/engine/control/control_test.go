package control

import (
	"encoding/json"
	"errors"
	"strings"
	"testing"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/init/internal/ipc/access"
	"github.com/moonrise-init/moonrise/init/internal/property"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

func TestWhoMayMakeEachRequest(t *testing.T) {
	const (
		user = 1000
		root = 0
	)
	denyAll := func(_ access.Caller, name, _ string) error { return errors.New("the policy refuses " + name) }
	for op, want := range map[protocol.Op]struct{ user, confinedRoot bool }{
		protocol.OpGetprop: {true, true},
		protocol.OpStatus:  {true, true},
		protocol.OpBlame:   {true, true},
		protocol.OpLogs:    {false, true},
		protocol.OpSignal:  {false, true},
		protocol.OpEnable:  {false, true},
		protocol.OpDisable: {false, true},
		protocol.OpTrigger: {false, false},
		protocol.OpReload:  {false, false},
		protocol.OpReexec:  {false, false},
	} {
		check := func(uid uint32, rules *access.Rules, allowed bool) {
			t.Helper()
			var caller access.Caller
			caller.UID = uid
			err := (&Server{Access: rules}).checkPermission(findHandler(op).allow, caller, op)
			if allowed != (err == nil) || (err != nil && property.Code(err) != propwire.Denied) {
				t.Errorf("%s by user %d: got %v, want allowed: %t", op, uid, err, allowed)
			}
		}
		check(root, &access.Rules{}, true)
		check(user, &access.Rules{}, want.user)
		check(root, &access.Rules{Policy: denyAll}, want.confinedRoot)
	}
}

func TestUnknownRequestIsRefused(t *testing.T) {
	err := findHandler("dance").answer(&call{request: protocol.Request{Op: "dance"}})
	if property.Code(err) != propwire.BadCommand || !strings.Contains(err.Error(), `"dance"`) {
		t.Errorf("got %v", err)
	}
}

func TestLongErrorIsShortened(t *testing.T) {
	line := Encode(protocol.Response{}, errors.New(strings.Repeat("x", 100*maxError)))
	var response protocol.Response
	if err := json.Unmarshal(line, &response); err != nil {
		t.Fatal(err)
	}
	if response.Error == "" || len(line) > 2*maxError {
		t.Errorf("the line has %d bytes, and the error %d", len(line), len(response.Error))
	}
}
