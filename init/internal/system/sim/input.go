package sim

import "github.com/moonrise-init/moonrise/init/internal/system"

// InputPipe implements [system.InputPipes].
func (s *System) InputPipe() (r, w system.FD, err error) { return s.Pipe() }

// takeInput has a new process hold its standard input open.
func (p *Process) takeInput() {
	if len(p.Files) == 0 {
		return
	}
	if d := p.sys.fds[p.Files[0].FD]; d != nil && d.in != nil {
		p.input = d.in
		p.input.readers++
	}
}

// ReadInput returns what has come to the process's standard input since the last call.
func (p *Process) ReadInput() string {
	if p.input == nil {
		return ""
	}
	text := string(p.input.data)
	p.input.data = nil
	return text
}
