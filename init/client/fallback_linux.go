package client

import (
	"os"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/protocol"
)

// findFallback returns where an init that may not write to /dev has one of its sockets, or "".
// Anyone can make a file in those folders, so each socket must belong to the user of PID 1.
func (c *Client) findFallback(usual string) string {
	process := "/proc/1"
	if c.root == "/" {
		process = "/proc/self" // other users may not read the links of PID 1
	}
	namespace, err := os.Readlink(c.path(process + "/ns/pid"))
	var init unix.Stat_t
	if err != nil || unix.Stat(c.path("/proc/1"), &init) != nil {
		return ""
	}
	for _, prefix := range protocol.FallbackPrefixes(namespace) {
		var socket unix.Stat_t
		file := c.path(protocol.FallbackPath(prefix, usual))
		err := unix.Lstat(file, &socket)
		if err == nil && socket.Mode&unix.S_IFMT == unix.S_IFSOCK && socket.Uid == init.Uid {
			return file
		}
	}
	return ""
}
