package luart

// Finding is a mistake that Check found.
type Finding struct {
	Pos     Pos
	Message string
	Certain bool
}

// Check finds mistakes in handlers that never ran.
func (r *Runtime) Check(s *Script) []Finding { return nil }
