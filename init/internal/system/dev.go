package system

// SharedMemory is where shm_open and sem_open keep their files.
const SharedMemory = "/dev/shm"

// SharedMemorySource is the source of the tmpfs that init itself mounts there.
const SharedMemorySource = "init-shm"

// DevNode is a character device that has the same numbers on every machine.
type DevNode struct {
	Path               string
	Mode, Major, Minor uint32
}

// DevNodes returns the nodes that a machine has before the first action runs.
func DevNodes() []DevNode {
	return []DevNode{
		{"/dev/null", 0o666, 1, 3},
		{"/dev/zero", 0o666, 1, 5},
		{"/dev/full", 0o666, 1, 7},
		{"/dev/random", 0o666, 1, 8},
		{"/dev/urandom", 0o666, 1, 9},
		{"/dev/kmsg", 0o600, 1, 11},
		{"/dev/tty", 0o666, 5, 0},
		{Console, 0o600, 5, 1},
		{"/dev/ptmx", 0o666, 5, 2},
	}
}

// DevLink is a symbolic link in /dev.
type DevLink struct{ Path, Target string }

// DevLinks returns the links that the kernel's list of devices calls compulsory,
// and that the kernel leaves to init.
func DevLinks() []DevLink {
	return []DevLink{
		{"/dev/fd", "/proc/self/fd"},
		{"/dev/stdin", "/proc/self/fd/0"},
		{"/dev/stdout", "/proc/self/fd/1"},
		{"/dev/stderr", "/proc/self/fd/2"},
	}
}
