package linux

import (
	"errors"
	"os"
	"path"
	"sync/atomic"
	"time"

	"golang.org/x/sys/unix"
)

// AwaitPath implements [system.Scheduler] with inotify on the nearest folder
// that exists. Sysfs and new mounts announce nothing, so while the wait lasts
// it also looks again, at intervals that grow.
func (s *System) AwaitPath(target string, found func()) (cancel func()) {
	var (
		cancelled atomic.Bool
		notices   atomic.Pointer[os.File]
	)
	exists := func() bool {
		_, err := s.Stat(target)
		return err == nil
	}
	go func() {
		defer s.post(func() {
			if !cancelled.Load() {
				found()
			}
		})
		if exists() {
			return
		}
		fd, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
		if err == nil {
			notices.Store(os.NewFile(uintptr(fd), "inotify"))
			// Closing takes the kernel milliseconds, which the waiter need not share.
			defer func() { go notices.Load().Close() }()
		}
		buf := make([]byte, 1024)
		for pause := 5 * time.Millisecond; ; pause = min(pause*5/4, time.Second) {
			file := notices.Load()
			if file != nil {
				watchNearest(fd, path.Dir(target))
				setReadTimeout(file, pause)
			}
			if cancelled.Load() || exists() {
				return
			}
			if file == nil {
				time.Sleep(pause)
			} else {
				_, _ = file.Read(buf) // an event or a timeout: either way, look again
			}
		}
	}()
	return func() {
		cancelled.Store(true)
		if file := notices.Load(); file != nil {
			setReadTimeout(file, 0)
		}
	}
}

func watchNearest(inotify int, dir string) {
	for {
		_, err := unix.InotifyAddWatch(inotify, dir, unix.IN_CREATE|unix.IN_MOVED_TO)
		if !errors.Is(err, unix.ENOENT) || dir == path.Dir(dir) {
			return
		}
		dir = path.Dir(dir)
	}
}
