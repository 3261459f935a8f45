package sim

import (
	"slices"
	"time"
)

// upkeep is the state behind [system.Upkeep].
type upkeep struct {
	draws      int
	attributes map[attribute][]byte
}

type attribute struct {
	of   *node
	name string
}

// SetClock implements [system.Upkeep].
func (s *System) SetClock(date time.Time) error {
	err := s.effect("SetClock", date.UTC().Format(time.RFC3339))
	if err == nil {
		s.SetWallClock(date)
	}
	return err
}

// Random implements [system.Upkeep]. Every run gets the same bytes.
func (s *System) Random(data []byte) error {
	for i := range data {
		s.draws++
		data[i] = byte(s.draws*151) ^ byte(uint32(s.draws>>8)*uint32(s.draws)*0x9e3779b1>>24) // no short period
	}
	return s.fault("Random", "")
}

// EditLocked implements [system.Upkeep].
func (s *System) EditLocked(path string, limit int, edit func(data []byte) bool) error {
	data, err := s.ReadFile(path, limit)
	if err != nil || !edit(data) {
		return err
	}
	return s.OverwriteFile(path, data)
}

// Attribute implements [system.Upkeep].
func (s *System) Attribute(path, name string) ([]byte, error) {
	n, err := s.find("Attribute", path, false)
	return slices.Clone(s.attributes[attribute{n, name}]), err
}

// SetAttribute implements [system.Upkeep].
func (s *System) SetAttribute(path, name string, value []byte) error {
	n, err := s.find("SetAttribute", path, false)
	if err != nil {
		return err
	}
	if s.attributes == nil {
		s.attributes = map[attribute][]byte{}
	}
	s.attributes[attribute{n, name}] = slices.Clone(value)
	return nil
}
