package unit

import (
	"fmt"
	"math"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/protocol"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

// SocketDir holds the sockets of the socket option.
const SocketDir = "/dev/socket"

func ioOptions() Table {
	return Table{
		option("socket", "NAME TYPE MODE [USER] [GROUP] [CONTEXT]",
			"Makes `/dev/socket/NAME` and passes it as `ANDROID_SOCKET_NAME`. "+
				"TYPE is `stream`, `dgram` or `seqpacket`, with any of `+passcred` and `+listen`.",
			applySocket).expanding(),
		option("listen", "ADDRESS...",
			"Passes a socket through `LISTEN_FDS`, and keeps it open across restarts: "+
				"`tcp [HOST:]PORT`, `udp [HOST:]PORT`, or `unix`, `unixgram` or `unixpacket` and a path. "+
				"Any of `name=`, `mode=`, `user=` and `group=` may be added.",
			applyListen),
		option("file", "PATH r|w|rw",
			"Opens a file and passes it as `ANDROID_FILE_PATH`.",
			applyFile).expanding(),
		flag("shared_kallsyms",
			"Passes `/proc/kallsyms` as `file` does. Init opens it when the files load, before addresses are hidden.",
			func(s *Spec) *bool { return &s.Kallsyms }),
		plain("console", "[TERMINAL]",
			"Runs it on the console, or on `/dev/TERMINAL`, in a session of its own.",
			applyConsole),
		flag("stdio_to_kmsg",
			"Copies its output to init's log, and so to the kernel's.",
			func(s *Spec) *bool { return &s.streams().Log.Echo }),
		size("log_size",
			"Keeps this much of its output in memory. The default is 16 KiB.",
			256, 64<<20, func(s *Spec, n int64) { s.streams().Log.Size = int(n) }),
		option("log_file", "PATH [BYTES] [COUNT]",
			"Also writes its output to a file. The file is rotated at BYTES (default 1 MiB), "+
				"and COUNT (default 3) older files are kept.",
			applyLogFile),
	}
}

func applyFile(s *Spec, args []string) error {
	file, mode := args[0], args[1]
	if !path.IsAbs(file) || strings.Contains(file, "../") {
		return fmt.Errorf(`%q must be an absolute path without "../"`, file)
	}
	s.streams().Files = append(s.Files, system.File{Path: file, Read: mode != "w", Write: mode != "r"})
	return nil
}

func applyConsole(s *Spec, args []string) {
	s.Console = true
	if len(args) > 0 {
		s.streams().Terminal = "/dev/" + strings.TrimPrefix(args[0], "/dev/")
	}
}

func applySocket(s *Spec, args []string) error {
	socket := Socket{Name: args[0], Owner: args[3:min(len(args), 5)]}
	socket.Path = path.Join(SocketDir, args[0])
	socket.ForChild = true
	switch {
	case !strings.HasPrefix(socket.Path, SocketDir+"/"):
		return fmt.Errorf("%q is not inside %s; give a plain name", args[0], SocketDir)
	case isInitSocket(socket.Path):
		return fmt.Errorf("%s is init's own socket", socket.Path)
	case slices.ContainsFunc(s.Sockets, func(other Socket) bool { return other.Path == socket.Path }):
		return fmt.Errorf("the service already has a socket %q", args[0])
	}
	parts := strings.Split(args[1], "+")
	kind, err := keyword.Choose(parts[0], "stream", "dgram", "seqpacket")
	if err != nil {
		return err
	}
	for _, extra := range parts[1:] {
		if _, err := keyword.Choose(extra, "passcred", "listen"); err != nil {
			return err
		}
	}
	socket.Type = [...]system.SocketType{system.Stream, system.Datagram, system.SeqPacket}[kind]
	socket.PassCred = slices.Contains(parts, "passcred")
	socket.Listen = slices.Contains(parts, "listen")
	socket.Mode, _ = rc.ParseMode(args[2]) // checked by the usage
	if len(args) > 5 {
		socket.Label = args[5]
	}
	s.streams().Sockets = append(s.Sockets, socket)
	return nil
}

// isInitSocket reports whether init itself listens on a path.
func isInitSocket(file string) bool {
	file = path.Clean(file)
	return file == propwire.SocketPath || file == protocol.SocketPath
}

func applyLogFile(s *Spec, args []string) (err error) {
	if !path.IsAbs(args[0]) {
		return fmt.Errorf("%q is not an absolute path", args[0])
	}
	size := int64(1 << 20)
	if len(args) > 1 {
		size, err = keyword.ParseSize(args[1], 1, math.MaxInt64)
		if err != nil {
			return err
		}
	}
	keep := int64(3)
	if len(args) > 2 {
		keep, err = keyword.ParseInt(args[2], 0, 100)
		if err != nil {
			return err
		}
	}
	log := &s.streams().Log
	log.File = args[0]
	log.FileSize = size
	log.Keep = int(keep)
	return nil
}
