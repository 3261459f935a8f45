package unit

import (
	"errors"

	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
)

func conditionOption() Option {
	return Option{
		Keyword: keyword.Keyword{
			Name:  "condition",
			Usage: "FUNCTION",
			Doc:   "Calls a Lua function before each start, and skips the start unless it returns true. Not for rc.",
		},
		Func: true,
		apply: func(s *Spec, line keyword.Line) error {
			if line.Func == nil {
				return errors.New("it takes a Lua function; in rc, use when or before_start")
			}
			s.lifecycle().StartCondition = line.Func
			return nil
		},
	}
}
