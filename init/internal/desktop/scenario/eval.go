package scenario

import (
	"errors"
	"fmt"

	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/observe/report"
	"github.com/moonrise-init/moonrise/luart"
)

// eval runs Lua in init as `moonrise eval` does, and lets time pass until it has ended.
func (s *session) eval(c call) error {
	code := c.text(0)
	e := s.r.Engine
	console, err := e.OpenConsole(func(text string) {
		e.Report.Emit(report.Event{Kind: report.Log, Level: report.Info, Message: text})
	})
	if err != nil {
		c.answer(nil, luart.String(err.Error()))
		return nil
	}
	defer e.CloseConsole(console)
	done := false
	run := func(t *loop.Task) {
		results, err := console.Run(t, code)
		done = true
		if failure, ok := errors.AsType[*luart.Error](err); ok {
			err = failure
		}
		if err != nil {
			c.answer(nil, luart.String(err.Error()))
			return
		}
		values := make([]luart.Value, len(results))
		for i, result := range results {
			values[i] = result.Value
		}
		c.answer(values...)
	}
	err = s.act(c, "eval "+report.Shorten(code, 80), func() { e.Loop.Post(func() { e.Loop.Go(run) }) })
	if err != nil || done {
		return err
	}
	err = s.pass(c, s.clock()+defaultAwait, func() bool { return done })
	if err == nil && !done {
		err = fmt.Errorf("the code has not ended within %v", defaultAwait)
	}
	return err
}
