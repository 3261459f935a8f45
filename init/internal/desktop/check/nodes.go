package check

import (
	"io/fs"
	"slices"

	"github.com/moonrise-init/moonrise/compat/source"
)

// checkFirstNodes warns if a root that a kernel is to start lacks the nodes for
// init's standard streams. It looks at the root itself, since the simulation hides
// its /dev. A folder with neither an init nor a /dev is only a root's configuration.
func (c *checker) checkFirstNodes(root fs.FS) {
	has := func(names ...string) bool {
		return slices.ContainsFunc(names, func(name string) bool {
			_, err := fs.Lstat(root, name)
			return err == nil
		})
	}
	if has("init", "sbin/init", "dev") && !has("dev/console", "dev/null") {
		c.warnf(source.Pos{File: "/dev"}, "the root has neither /dev/console nor /dev/null, so init starts without "+
			"standard streams and an early failure leaves no message; `moonrise image` adds both, and a root disk "+
			"needs them unless the kernel has CONFIG_DEVTMPFS_MOUNT")
	}
}
