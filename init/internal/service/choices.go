package service

// Choices is what an operator has stored for services, by name: true for
// `moonrise enable`, false for `moonrise disable`. A choice wins over the definition.
type Choices map[string]bool

const reasonSwitchedOff = "it was disabled with `moonrise disable`"

// SetChoices takes the stored choices. It starts and stops nothing.
func (sup *Supervisor) SetChoices(choices Choices) {
	old := sup.Choices
	sup.Choices = choices
	for _, s := range sup.services {
		if choices[s.Name()] && !old[s.Name()] {
			s.Enabled = true
		}
		if s.SwitchedOff() {
			s.SkippedByClass = false // so that the command `enable` does not start it
		}
		if s.Reason == reasonSwitchedOff && !s.SwitchedOff() {
			s.Reason = ""
		}
	}
}

// SwitchedOff reports whether an operator has disabled the service. The configuration's
// commands then do not start it. A client still can, and so can a service that needs or wants it.
func (s *Service) SwitchedOff() bool {
	enabled, chosen := s.sup.Choices[s.Name()]
	return chosen && !enabled
}

// disabledByDefinition reports whether the option `disabled` holds.
func (s *Service) disabledByDefinition() bool { return s.spec.Disabled && !s.sup.Choices[s.Name()] }

// SkipStart reports whether the configuration must leave the service stopped, and notes why.
func (s *Service) SkipStart() bool {
	if !s.SwitchedOff() || s.State != Stopped {
		return false
	}
	if s.Reason != reasonSwitchedOff {
		s.sup.Report.Infof("%s is not started: %s", s.Name(), reasonSwitchedOff)
	}
	s.Reason = reasonSwitchedOff
	return true
}

// choice is the stored choice as the status shows it.
func (s *Service) choice() string {
	switch {
	case s.SwitchedOff():
		return "disabled"
	case s.sup.Choices[s.Name()]:
		return "enabled"
	}
	return ""
}
