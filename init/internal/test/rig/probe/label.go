//go:build linux

package main

import (
	"fmt"
	"strings"

	"golang.org/x/sys/unix"
)

// Label FILE... prints SELinux labels. Only the links of /proc are followed.
func (probe) Label(args []string) error {
	for _, file := range args {
		get, label := unix.Lgetxattr, make([]byte, 256)
		if strings.HasPrefix(file, "/proc/") {
			get = unix.Getxattr
		}
		if _, err := get(file, "security.selinux", label); err != nil {
			return fmt.Errorf("%s: %w", file, err)
		}
		fmt.Println(unix.ByteSliceToString(label))
	}
	return nil
}
