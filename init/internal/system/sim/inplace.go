package sim

import "slices"

// ReadStart implements [system.InPlace].
func (s *System) ReadStart(path string, size int) ([]byte, error) {
	data, err := s.ReadFile(path, maxCopy)
	return slices.Clone(data[:min(size, len(data))]), err
}

// OverwriteFile implements [system.InPlace].
func (s *System) OverwriteFile(path string, data []byte) error {
	n, err := s.writable("OverwriteFile", path)
	if err != nil {
		return err
	}
	old, err := s.content(n, maxCopy)
	if err != nil {
		return err
	}
	if err := s.roomForData(path, n, len(data)); err != nil {
		return err
	}
	n.data = slices.Concat(data, old[min(len(data), len(old)):])
	return nil
}

// ZeroFile implements [system.InPlace].
func (s *System) ZeroFile(path string, size int64) error {
	n, err := s.writable("ZeroFile", path)
	if err == nil {
		n.data, n.backing = make([]byte, size), ""
	}
	return err
}
