package rootfs

import "slices"

// Tools lists the names of other inits' programs that the binary can act as.
func Tools() []string { return []string{"init", "service", "shutdown", "systemctl", "telinit"} }

// MissingTools lists those of [Tools] that a root has nowhere on the PATH, so that a link
// in /sbin hides nothing. Exists is given names without a leading slash.
func MissingTools(exists func(name string) bool) []string {
	folders := []string{
		"sbin", "bin", "usr/sbin", "usr/bin", "usr/local/sbin", "usr/local/bin",
		"system/bin", "system/xbin", "vendor/bin",
	}
	return slices.DeleteFunc(Tools(), func(tool string) bool {
		// Android has a `service` of its own, on a partition that may be mounted later.
		if tool == "service" && exists("system") {
			return true
		}
		return slices.ContainsFunc(folders, func(folder string) bool { return exists(folder + "/" + tool) })
	})
}
