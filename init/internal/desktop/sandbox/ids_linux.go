package sandbox

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

const (
	idCount = 65536
	// rootBase is where root's sandbox lives among the host's ids: above the
	// ranges that useradd and systemd give to containers, and below 2^31.
	rootBase = 0x7000_0000
)

// idRange maps count ids from inside the sandbox to the host.
type idRange struct{ inside, host, count int }

// idMap is a user or group map. Its first range holds the sandbox's root.
type idMap []idRange

func (m idMap) String() string {
	var text string
	for _, r := range m {
		text += fmt.Sprintln(r.inside, r.host, r.count)
	}
	return text
}

// identity is how a sandbox's users and groups appear on the host.
type identity struct {
	uids, gids idMap
	// shifted says that root started the sandbox, and that none of its ids is root's own.
	shifted bool
}

func (id identity) many() bool { return id.shifted || len(id.uids) > 1 }

// mapIDs gives the process as many ids as the caller is entitled to.
func mapIDs(pid int) (identity, error) {
	proc := "/proc/" + strconv.Itoa(pid)
	write := func(id identity) error {
		if err := os.WriteFile(proc+"/uid_map", []byte(id.uids.String()), 0); err != nil {
			return err
		}
		return os.WriteFile(proc+"/gid_map", []byte(id.gids.String()), 0)
	}
	uid, gid := os.Geteuid(), os.Getegid()
	if uid == 0 {
		id := identity{
			uids:    spareRange(readText("/proc/self/uid_map")),
			gids:    spareRange(readText("/proc/self/gid_map")),
			shifted: true,
		}
		if id.uids != nil && id.gids != nil {
			return id, write(id)
		}
		// Root of a namespace with one id can only pass that id on. Where it is
		// the machine's root, the kernel lets it open this file.
		if unix.Access("/proc/sys/kernel/panic", unix.W_OK) == nil {
			return id, fmt.Errorf("root has no other ids to give to the sandbox: %w", fs.ErrPermission)
		}
	} else if id, ok := mapSubordinate(pid, uid, gid); ok {
		return id, nil
	}
	if err := os.WriteFile(proc+"/setgroups", []byte("deny"), 0); err != nil {
		return identity{}, err
	}
	id := identity{uids: idMap{{0, uid, 1}}, gids: idMap{{0, gid, 1}}}
	if readText(proc+"/uid_map") != "" { // newuidmap worked and newgidmap did not
		return id, os.WriteFile(proc+"/gid_map", []byte(id.gids.String()), 0)
	}
	return id, write(id)
}

// spareRange picks ids other than 0 from the caller's own map. Inside a
// container that may be fewer than idCount, or none.
func spareRange(ownMap string) idMap {
	var best idRange
	for line := range strings.Lines(ownMap) {
		var first, outer, count int64
		if _, err := fmt.Sscan(line, &first, &outer, &count); err != nil {
			continue
		}
		end := min(first+count, 1<<31-1)
		if first <= rootBase && end >= rootBase+idCount {
			return idMap{{0, rootBase, idCount}}
		}
		first = max(first, 1, end-idCount)
		if end-first > int64(best.count) {
			best = idRange{0, int(first), int(end - first)}
		}
	}
	if best.count == 0 {
		return nil
	}
	return idMap{best}
}

// mapSubordinate maps the caller as root and its subordinate ids above that.
func mapSubordinate(pid, uid, gid int) (identity, bool) {
	owners := []string{strconv.Itoa(uid), os.Getenv("USER")}
	for line := range strings.Lines(readText("/etc/passwd")) {
		if f := strings.Split(line, ":"); len(f) > 2 && f[2] == owners[0] {
			owners[1] = f[0]
			break
		}
	}
	id := identity{
		uids: subordinateMap(readText("/etc/subuid"), owners, uid),
		gids: subordinateMap(readText("/etc/subgid"), owners, gid),
	}
	if id.uids == nil || id.gids == nil {
		return id, false
	}
	return id, id.uids.applyWith("newuidmap", pid) && id.gids.applyWith("newgidmap", pid)
}

// applyWith runs a set-uid tool on PATH. Package os/exec would only make PID 1 larger.
func (m idMap) applyWith(tool string, pid int) bool {
	argv := append([]string{tool, strconv.Itoa(pid)}, strings.Fields(m.String())...)
	for _, dir := range append(filepath.SplitList(os.Getenv("PATH")), "/usr/bin") {
		if !filepath.IsAbs(dir) {
			continue
		}
		attr := &os.ProcAttr{Files: []*os.File{os.Stdin, os.Stdout, os.Stderr}}
		process, err := os.StartProcess(filepath.Join(dir, tool), argv, attr)
		if err == nil {
			return exitCode(process.Wait()) == 0
		}
	}
	return false
}

// subordinateMap builds a map from the owner's first range in /etc/subuid or /etc/subgid.
func subordinateMap(table string, owners []string, own int) idMap {
	for line := range strings.Lines(table) {
		f := strings.Split(strings.TrimSpace(line), ":")
		if len(f) != 3 || (f[0] != owners[0] && f[0] != owners[1]) {
			continue
		}
		first, err1 := strconv.Atoi(f[1])
		count, err2 := strconv.Atoi(f[2])
		if err1 == nil && err2 == nil && count > 0 {
			return idMap{{0, own, 1}, {1, first, min(count, idCount-1)}}
		}
	}
	return nil
}

// readText returns a file's text, which is empty if it cannot be read.
func readText(name string) string {
	data, _ := os.ReadFile(name)
	return string(data)
}

// shiftedTree clones a host tree so that its files appear to the sandbox under
// the owners that they have on the host. It needs root, and a filesystem that
// supports id-mapped mounts.
func shiftedTree(b Bind, pid int) (int, error) {
	userns, err := unix.Open("/proc/"+strconv.Itoa(pid)+"/ns/user", unix.O_RDONLY|unix.O_CLOEXEC, 0)
	if err != nil {
		return -1, err
	}
	defer unix.Close(userns)
	return cloneTree(b, unix.MountAttr{Attr_set: unix.MOUNT_ATTR_IDMAP, Userns_fd: uint64(userns)})
}

// handOver makes the sandbox's root the owner of whatever the host's root owns under dir.
func (id identity) handOver(dir string) error {
	return filepath.WalkDir(dir, func(name string, _ fs.DirEntry, err error) error {
		var st unix.Stat_t
		if err != nil || unix.Lstat(name, &st) != nil || st.Uid != 0 {
			return err
		}
		return os.Lchown(name, id.uids[0].host, id.gids[0].host)
	})
}
