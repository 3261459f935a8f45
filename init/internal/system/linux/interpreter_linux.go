package linux

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/system"
)

// explainLaunch adds the likely cause to the failure of a child's last step.
func (s *System) explainLaunch(program string, err error) error {
	if err == nil {
		return nil
	}
	return s.explainFailure(program, err)
}

func (s *System) explainFailure(program string, err error) error {
	step := "cannot execute " + program
	if !strings.HasPrefix(err.Error(), step+": ") {
		return err
	}
	var explained error
	if s.WaitOffLoop(func() { explained = s.explainExec(program, errors.Unwrap(err)) }) != nil {
		return err
	}
	return fmt.Errorf("%s: %w", step, explained)
}

// explainExec says why the kernel would not run a program. It reads files, so it may block.
func (s *System) explainExec(program string, err error) error {
	if errors.Is(err, unix.ENOENT) {
		if missing := s.checkInterpreters("/", program); missing != nil {
			return system.Reworded(err, missing.Error())
		}
	}
	return system.ErrnoHints{
		unix.ENOEXEC: "it is a program for another processor, or a script without a #! line",
		unix.EACCES: "it or its interpreter is not an executable file for this user, " +
			"or its filesystem is mounted noexec",
		unix.ETXTBSY: "a process still has it open for writing",
		unix.ELIBBAD: "its loader is damaged, or is for another processor",
	}.Explain(err)
}

// checkInterpreters names the interpreter or loader that a program needs and that a root lacks.
func (s *System) checkInterpreters(root, program string) error {
	const deepest = 5 // the kernel follows no more
	for range deepest {
		inside, _ := system.Resolve(s, root, program)
		needed := ""
		err := withDisk(path.Join(root, inside), unix.O_RDONLY, func(d diskFD) error {
			needed = system.InterpreterOf(d)
			return nil
		})
		if err != nil || !path.IsAbs(needed) {
			return nil //nolint:nilerr // the exec itself tells of a file that cannot be read
		}
		inside, _ = system.Resolve(s, root, needed)
		_, err = s.Stat(path.Join(root, inside))
		switch {
		case system.Missing(err) && strings.HasSuffix(needed, "\r"):
			return fmt.Errorf("its interpreter %q does not exist; save the script with Unix line endings", needed)
		case system.Missing(err):
			return fmt.Errorf("its interpreter %q does not exist; add that file to the root", needed)
		}
		program = needed
	}
	return nil
}
