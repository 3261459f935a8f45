package script_test

import (
	"testing"
	"testing/fstest"

	"github.com/moonrise-init/moonrise/init/internal/desktop/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/loop"
)

func TestTheLoopDoesNotWaitForAHandlersZone(t *testing.T) {
	for _, code := range []string{
		`os.date()`, `os.time { year = 2020, month = 1, day = 1 }`, `schedule("0 3 * * *", print):cancel()`,
	} {
		r := dryrun.Run(dryrun.Options{Root: fstest.MapFS{"init.lua": {Data: []byte(`on("boot", type)`)}}})
		console, err := r.Engine.OpenConsole(func(string) {})
		if err != nil {
			t.Fatal(err)
		}
		r.Sys.Fault = func(call, _ string) error {
			if call == "WaitOffLoop" {
				t.Errorf("the loop waits for %s", code)
			}
			return nil
		}
		done := false
		r.Engine.Loop.Post(func() {
			r.Engine.Loop.Go(func(task *loop.Task) {
				_, err = console.Run(task, code)
				done = true
			})
		})
		r.Settle()
		if !done || err != nil {
			t.Errorf("%s has not ended well: %v", code, err)
		}
	}
}
