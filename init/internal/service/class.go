package service

import (
	"errors"
	"slices"
	"time"

	"github.com/moonrise-init/moonrise/init/internal/loop"
)

// Class returns the services of a class.
func (sup *Supervisor) Class(class string) (members []*Service) {
	for _, s := range sup.services {
		if slices.Contains(s.spec.Classes, class) && !s.Retired {
			members = append(members, s)
		}
	}
	return members
}

// StartClass starts the enabled services of a class, side by side. Each reports
// its own failure.
func (sup *Supervisor) StartClass(t *loop.Task, class string) error {
	sup.RefreshChoices(true) // a program may have mounted their disk
	if !slices.Contains(sup.Classes, class) {
		sup.Classes = append(sup.Classes, class)
	}
	members := sup.Class(class)
	if err := sup.requestAll(t, members); err != nil {
		return err
	}
	err := sup.Changed.Until(t, launchLimit, func() bool {
		for len(members) > 0 && (members[0].State != Starting || members[0].preparing()) {
			members = members[1:]
		}
		return len(members) == 0
	})
	if errors.Is(err, loop.ErrCancelled) {
		return err
	}
	return nil
}

// requestAll starts the members of a class, a batch in each turn of the loop.
func (sup *Supervisor) requestAll(t *loop.Task, members []*Service) error {
	sup.startOrder.beginRequest()
	defer sup.startOrder.endRequest()
	// A need that fails is tried once for the class, not once for each dependent.
	pulled := map[*Service]bool{}
	for i, s := range members {
		if i%startBatch == startBatch-1 {
			// Each launch holds memory and descriptors, so wait a moment for some to finish.
			_ = sup.Changed.Until(t, 20*time.Millisecond, func() bool { return sup.children.launching < maxLaunching })
			if err := t.Yield(); err != nil {
				return err
			}
		}
		s.starter.requestInClass(pulled)
	}
	return nil
}

// requestInClass starts the service if it is enabled. Otherwise a later `enable` starts it.
func (st *starter) requestInClass(pulled map[*Service]bool) {
	s := st.s
	switch {
	case s.Retired || s.SkipStart():
	case s.Enabled:
		_ = st.request(nil, pulled) // it has been reported
	case s.State == Stopped:
		s.SkippedByClass = true
		if s.Reason == "" {
			s.Reason = "it is disabled"
		}
	default:
		s.SkippedByClass = true
	}
}

// StopClass stops the services of a class, and with disable set disables them.
func (sup *Supervisor) StopClass(class string, disable bool) {
	sup.Classes = slices.DeleteFunc(sup.Classes, func(c string) bool { return c == class })
	stop := (*Service).Reset
	if disable {
		stop = (*Service).disable
	}
	sup.order.together(sup.Class(class), stop)
}

// RestartClass restarts the services of a class, or just the enabled ones.
func (sup *Supervisor) RestartClass(class string, onlyEnabled bool) {
	sup.startOrder.beginRequest()
	defer sup.startOrder.endRequest()
	sup.order.together(sup.Class(class), func(s *Service) {
		if (s.Enabled || !onlyEnabled) && !s.SkipStart() {
			_ = s.Restart(false) // it has been reported
		}
	})
}
