package unit

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

func applySuccessExit(s *Spec, args []string) error {
	for _, word := range args {
		exit, err := parseExit(word)
		if err != nil {
			return err
		}
		s.lifecycle().SuccessExits = append(s.SuccessExits, exit)
	}
	return nil
}

// parseExit reads a status, or the name of a signal.
func parseExit(word string) (system.Exit, error) {
	code, notNumber := strconv.Atoi(word)
	if notNumber == nil && code >= 0 && code <= 255 {
		return system.Exit{Code: code}, nil
	}
	sig, err := system.ParseSignal(word)
	if err != nil {
		return system.Exit{}, fmt.Errorf("%q is not an exit status from 0 to 255, nor a signal such as TERM", word)
	}
	return system.Exit{Signal: sig}, nil
}

// Succeeded reports whether the main process ended with status 0, or in a way that success_exit lists.
func (l *Lifecycle) Succeeded(exit system.Exit) bool {
	same := func(listed system.Exit) bool {
		return listed.Signal == exit.Signal && (exit.Signal != 0 || listed.Code == exit.Code)
	}
	return exit.OK() || (!exit.Unknown && slices.ContainsFunc(l.SuccessExits, same))
}
