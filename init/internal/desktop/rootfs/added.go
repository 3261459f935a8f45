package rootfs

import (
	"slices"
	"strings"
)

// Adds reports whether an image gets this path from Moonrise: the binary, or a link to it.
func Adds(file string) bool {
	link := strings.TrimPrefix(file, "/sbin/")
	return file == "/init" || link == "moonrise" || slices.Contains(Commands(), link) || slices.Contains(Tools(), link)
}
