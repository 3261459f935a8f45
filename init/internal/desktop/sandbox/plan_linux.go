package sandbox

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// stageName is argv[0] of the set-up stage.
const stageName = "moonrise:sandbox"

// The descriptors that the stage inherits.
const (
	fdLink    = 3 + iota // a link to the parent
	fdArchive            // a pipe that carries the root, if the stage asks for a copy
	fdInit               // the init binary
)

// plan tells the stage what to build.
type plan struct {
	Root      *source // nil if the root can only be copied
	Binds     []source
	Argv, Env []string
	Path      string // of the program to become
	ManyIDs   bool
	Terminal  *terminalSetup
	Cgroup    bool
	BareProc  bool
	Bare      bool
}

// source is a host tree for the stage to mount.
type source struct {
	Bind
	// Passed says that the parent sends the tree as a descriptor, having
	// shifted its owners into the sandbox's range.
	Passed bool
}

// The first byte of a message on the link. The link closes when the stage
// becomes the init.
const (
	msgPlan     = 'P' // to the stage: the plan as JSON, with the passed trees
	msgCopy     = 'C' // to the parent: write the root to the archive pipe
	msgTerminal = 'T' // to the parent: both sides of the terminal
	msgError    = 'E' // to the parent: why the stage gave up
	msgClosed   = 0
)

// link is one end of the packet socket between the parent and the stage.
type link struct{ *os.File }

func (l link) send(kind byte, body []byte, fds ...int) error {
	var rights []byte
	if len(fds) > 0 {
		rights = unix.UnixRights(fds...)
	}
	return unix.Sendmsg(int(l.Fd()), append([]byte{kind}, body...), rights, nil, unix.MSG_NOSIGNAL)
}

func (l link) receive() (kind byte, body []byte, fds []int, err error) {
	const maxFDs = 253 // the kernel's limit for one message
	buf, control := make([]byte, 256<<10), make([]byte, unix.CmsgSpace(4*maxFDs))
	n, controlSize := 0, 0
	for err = unix.EINTR; err == unix.EINTR; {
		n, controlSize, _, _, err = unix.Recvmsg(int(l.Fd()), buf, control, unix.MSG_CMSG_CLOEXEC)
	}
	if errors.Is(err, unix.ECONNRESET) || (err == nil && n == 0) {
		return msgClosed, nil, nil, nil
	}
	if err != nil {
		return 0, nil, nil, err
	}
	messages, err := unix.ParseSocketControlMessage(control[:controlSize])
	if len(messages) > 0 {
		fds, err = unix.ParseUnixRights(&messages[0])
	}
	return buf[0], buf[1:n], fds, err
}
