// Package sandbox boots an init as PID 1 of fresh namespaces, on a throw-away
// root, where it cannot harm the host. It needs no privilege.
//
// Start runs a second copy of this program in the namespaces. That copy, the
// set-up stage, is caught by Enter: it builds the root, locks the mounts and
// becomes the init. Only Bind.Writable and Options.Cgroup let anything on the
// host be changed.
package sandbox

import (
	"io"
	"io/fs"
)

// Options says what to boot.
type Options struct {
	// Root is the folder to boot. It is never changed.
	Root string
	// Files is booted when Root is empty.
	Files fs.FS
	// Bare lends none of the host's programs and libraries.
	Bare bool
	// Words follow "init boot" in the init's arguments, and look like options
	// on a kernel command line.
	Words []string
	// Env holds KEY=VALUE pairs for the init, which inherits only TERM.
	Env []string

	// When Stdin and Stdout are both terminals, the sandbox gets a terminal of
	// its own as /dev/console and the word androidboot.terminal=1.
	Stdin  io.Reader // nil is empty
	Stdout io.Writer // nil discards
	Stderr io.Writer // nil shares Stdout

	// Init is the binary that becomes /sbin/moonrise and PID 1, and Stage the
	// one that calls Enter. Each defaults to the running binary.
	Init, Stage string
	// Argv, if set, is run as PID 1 in place of "init boot WORD...". Its first
	// word is a path inside the sandbox.
	Argv []string

	// Binds are further host files or folders to lend.
	Binds []Bind
	// Cgroup is an empty cgroup v2 folder of the host. The sandbox starts in
	// it, and is given it, writable, as /sys/fs/cgroup.
	Cgroup string
	// BareProc leaves out the read-only covers on /proc, without which the
	// kernel refuses to mount another proc inside. File permissions alone
	// then guard the host's sysctls.
	BareProc bool
}

// Bind lends the host's file or folder Host at Path.
type Bind struct {
	Host, Path string
	Writable   bool
}
