package sandbox

import "golang.org/x/sys/unix"

// resetLimits replaces the caller's soft limits with those that a kernel gives its
// init. The hard limits stay: root on a machine can raise them, and root here cannot.
func resetLimits() error {
	for resource, soft := range map[int]uint64{
		unix.RLIMIT_NOFILE:   1024,
		unix.RLIMIT_STACK:    8 << 20,
		unix.RLIMIT_CORE:     0,
		unix.RLIMIT_MEMLOCK:  8 << 20,
		unix.RLIMIT_MSGQUEUE: 819200,
		unix.RLIMIT_NICE:     0,
		unix.RLIMIT_RTPRIO:   0,
	} {
		var limit unix.Rlimit
		if err := unix.Getrlimit(resource, &limit); err != nil {
			return err
		}
		limit.Cur = min(soft, limit.Max)
		if err := unix.Setrlimit(resource, &limit); err != nil {
			return err
		}
	}
	return nil
}
