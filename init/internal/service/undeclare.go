package service

import "fmt"

// Undeclare stops a service that a handler has declared. It is forgotten once it has stopped.
func (sup *Supervisor) Undeclare(name string) error {
	s, err := sup.Find(name)
	if err != nil {
		return err
	}
	if !s.Dynamic {
		return fmt.Errorf("cannot remove %s: no handler has declared it; to remove it, change %s and reload",
			name, s.spec.Pos())
	}
	s.Retired = true
	sup.relink()
	s.stopper.stopWithLeftovers("it was removed")
	return nil
}
