package storage

import (
	"fmt"
	"strconv"

	"github.com/moonrise-init/moonrise/compat/fstab"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// attach puts an image behind a loop device. The caller calls release once it has
// mounted the device, or has failed to.
func (s *Session) attach(e *fstab.Entry, file string, readOnly bool) (device string, release func(), err error) {
	offset, err := bytesOption(e, "offset")
	if err != nil {
		return "", nil, err
	}
	size, err := bytesOption(e, "sizelimit")
	if err != nil {
		return "", nil, err
	}
	err = s.Task.Await(system.Forever, func(wake func(error)) {
		var (
			attached    string
			closeDevice func()
			attachErr   error
		)
		work := func() { attached, closeDevice, attachErr = s.Sys.AttachLoop(file, offset, size, readOnly) }
		s.Sys.OffLoop(work, func() {
			if attachErr == nil {
				device = attached
				release = func() { s.Sys.OffLoop(closeDevice, func() {}) }
				if s.Task.Cancelled() {
					release() // the caller has gone, and cannot do it
				}
			}
			wake(attachErr)
		})
	})
	if err != nil {
		return "", nil, fmt.Errorf("cannot put %s on a loop device: %w", file, err)
	}
	return device, release, nil
}

// bytesOption returns the value of an option that is a number of bytes, or 0 without it.
func bytesOption(e *fstab.Entry, name string) (int64, error) {
	word, given := option(e, name)
	if !given {
		return 0, nil
	}
	n, err := strconv.ParseInt(word, 0, 64)
	if err != nil || n < 0 {
		return 0, fmt.Errorf("%s=%.40s is not a number of bytes", name, word)
	}
	return n, nil
}
