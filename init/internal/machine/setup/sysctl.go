package setup

import (
	"errors"
	"path"
	"strings"
	"syscall"

	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/compat/sysctl"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const sysctlDir = "/proc/sys/"

// ReadSysctl reads kernel parameters. With no files, it reads sysctl.d and /etc/sysctl.conf.
func ReadSysctl(sys system.Files, files []string) ([]sysctl.Entry, Findings) {
	if len(files) == 0 {
		files = listFiles(sys, "sysctl.d", "/etc/sysctl.conf")
	}
	return readAll(sys, files, sysctl.Parse)
}

// Sysctl sets kernel parameters. Of the lines for one key, only the last is written.
// If link is not "", it sets only the parameters of that network interface.
func Sysctl(sys System, files []string, link string) Findings {
	entries, found := ReadSysctl(sys, files)
	if link != "" {
		found = nil // they were reported when all the parameters were set
	}
	last := map[string]int{}
	for i, e := range entries {
		last[e.Key] = i
	}
	for i, e := range entries {
		if last[e.Key] != i || e.Exclude {
			continue
		}
		targets, err := matches(sys, sysctlDir+e.Key)
		if err != nil {
			found.add(source.Errorf(e.Pos, "cannot match %s: %v", e.Key, err))
		}
		for _, file := range targets {
			key := strings.TrimPrefix(file, sysctlDir)
			_, hasOwnLine := last[key]
			if (isPattern(e.Key) && hasOwnLine) || (link != "" && linkOf(key) != link) {
				continue
			}
			found.add(setParameter(sys, e, key)...)
		}
	}
	return found
}

// linkOf returns the interface that a key such as net/ipv4/conf/eth0/forwarding is about, or "".
func linkOf(key string) string {
	parts := strings.Split(key, "/")
	if len(parts) != 5 || parts[0] != "net" || (parts[2] != "conf" && parts[2] != "neigh") {
		return ""
	}
	return parts[3]
}

func setParameter(sys System, e sysctl.Entry, key string) Findings {
	err := sys.WriteFile(sysctlDir+key, []byte(e.Value+"\n"))
	switch {
	case err == nil || e.MayFail:
		return nil
	case system.Missing(err):
		if _, err := sys.Stat(path.Dir(sysctlDir + key)); err != nil && linkOf(key) != "" {
			return nil // it is set when the interface appears
		}
		return Findings{source.Warningf(e.Pos,
			"this kernel has no %s%s; correct the key, load its module first, or put - before the key", sysctlDir, key)}
	case errors.Is(err, syscall.EINVAL):
		return Findings{source.Errorf(e.Pos, "cannot set %s: the kernel does not accept %.80q", key, e.Value)}
	}
	return Findings{source.Errorf(e.Pos, "cannot set %s: %v", key, err)}
}
