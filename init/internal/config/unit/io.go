package unit

import (
	"fmt"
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
			"Makes `/dev/socket/NAME` and passes it as `ANDROID_SOCKET_NAME`. TYPE is `stream`, `dgram` or `seqpacket`, with any of `+passcred` and `+listen`.",
			applySocket).expanding(),
		option("listen", "ADDRESS...",
			"Passes a socket through `LISTEN_FDS`, and keeps it open across restarts: `tcp [HOST:]PORT`, `udp [HOST:]PORT`, or `unix`, `unixgram` or `unixpacket` "+
				"and a path. Any of `name=`, `mode=`, `user=` and `group=` may be added.", applyListen),
		option("file", "PATH r|w|rw", "Opens a file and passes it as `ANDROID_FILE_PATH`.", func(s *Spec, args []string) error {
			if !path.IsAbs(args[0]) || strings.Contains(args[0], "../") {
				return fmt.Errorf("%q is not a plain absolute path", args[0])
			}
			s.streams().Files = append(s.Files, system.File{Path: args[0], Read: args[1] != "w", Write: args[1] != "r"})
			return nil
		}).expanding(),
		flag("shared_kallsyms", "Passes `/proc/kallsyms` as `file` would, but opened when the files were loaded, before addresses are hidden.",
			func(s *Spec) *bool { return &s.Kallsyms }),
		plain("console", "[TERMINAL]", "Runs it on the console, or on `/dev/TERMINAL`, in a session of its own.", func(s *Spec, args []string) {
			s.Console = true
			if len(args) > 0 {
				s.streams().Terminal = "/dev/" + strings.TrimPrefix(args[0], "/dev/")
			}
		}),
		flag("stdio_to_kmsg", "Copies its output to init's log, and so to the kernel's.",
			func(s *Spec) *bool { return &s.streams().Log.Echo }),
		size("log_size", "Keeps this much of its output in memory, not 16 KiB.", 256, 64<<20,
			func(s *Spec, n int64) { s.streams().Log.Size = int(n) }),
		option("log_file", "PATH [BYTES] [COUNT]", "Writes its output to a file too, rotated at BYTES (1 MiB) into COUNT (3) older files.", applyLogFile),
	}
}

func applySocket(s *Spec, args []string) error {
	socket := Socket{Name: args[0], Owner: args[3:min(len(args), 5)]}
	socket.Path, socket.ForChild = path.Join(SocketDir, args[0]), true
	switch {
	case !strings.HasPrefix(socket.Path, SocketDir+"/"):
		return fmt.Errorf("%q does not lie in %s", args[0], SocketDir)
	case socket.Path == propwire.SocketPath || socket.Path == protocol.SocketPath:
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
	socket.PassCred, socket.Listen = slices.Contains(parts, "passcred"), slices.Contains(parts, "listen")
	socket.Mode, _ = rc.ParseMode(args[2]) // checked by the usage
	if len(args) > 5 {
		socket.Label = args[5]
	}
	s.streams().Sockets = append(s.Sockets, socket)
	return nil
}

func applyLogFile(s *Spec, args []string) (err error) {
	size, keep := int64(1<<20), int64(3)
	if !path.IsAbs(args[0]) {
		err = fmt.Errorf("%q is not an absolute path", args[0])
	}
	if len(args) > 1 && err == nil {
		size, err = keyword.ParseSize(args[1], 1, 1<<63-1)
	}
	if len(args) > 2 && err == nil {
		keep, err = keyword.ParseInt(args[2], 0, 100)
	}
	if err == nil {
		log := &s.streams().Log
		log.File = args[0]
		log.FileSize = size
		log.Keep = int(keep)
	}
	return err
}
