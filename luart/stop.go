package luart

import "slices"

// StopTasks cancels the script's tasks and timers and kills its programs, with those that its modules started.
func (s *Script) StopTasks() {
	s.unit.closePrograms()
	for _, f := range slices.Clone(s.unit.tasks) {
		if f.stop != nil {
			f.stop()
		}
		f.release()
	}
}

// SwitchOff stops the script's tasks, and makes each later call of its functions give ErrSwitchedOff.
func (s *Script) SwitchOff() {
	s.unit.switchedOff = true
	s.StopTasks()
}
