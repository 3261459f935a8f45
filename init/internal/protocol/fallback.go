package protocol

import (
	"path"
	"strings"
)

// FallbackPrefixes returns where a container's init puts its sockets if it may not write
// to /dev, best first. Namespace is the text of the link /proc/self/ns/pid. Its number is
// part of the name, because the containers of a pod share /dev/shm.
func FallbackPrefixes(namespace string) []string {
	name := "/.moonrise-" + strings.Trim(namespace, "pid:[]") + "."
	return []string{"/dev/shm" + name, "/tmp" + name, "/run" + name}
}

// FallbackPath returns the path that stands in for a socket's usual one.
func FallbackPath(prefix, socket string) string { return prefix + path.Base(socket) }
