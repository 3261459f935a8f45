package sandbox

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

// Every attempt here would be harmless even if it worked: a sysctl gets the
// value that it has, other host files are opened and not written, and the only
// files written are the test's own.
func TestCannotChangeTheHost(t *testing.T) {
	root, lent := folder(t, rig.Files{"file": "root's"}), folder(t, rig.Files{"file": "lent"})
	must(t, os.Chmod(lent+"/file", 0o666))
	hostname, _ := os.Hostname()
	uts, err := os.Readlink("/proc/self/ns/uts")
	must(t, err)

	out := boot(t, Options{Root: root, Words: []string{"guard", uts}, Binds: []Bind{{Host: lent, Path: "/lent"}}})
	if out != "finished" {
		t.Errorf("the sandbox reported:\n%s", out)
	}
	if now, _ := os.Hostname(); now != hostname {
		t.Errorf("the host name changed from %q to %q", hostname, now)
	}
	for dir, want := range map[string]string{root: "root's", lent: "lent"} {
		if entries, _ := os.ReadDir(dir); len(entries) != 1 || readText(dir+"/file") != want {
			t.Errorf("the host's folder now has %v, and its file says %q", entries, readText(dir+"/file"))
		}
	}
}

// tryGuards runs as the sandbox's PID 1, and prints whatever is wrong.
func tryGuards(hostUTS string) {
	refused := func(what string, err error) {
		if err == nil {
			fmt.Println("allowed:", what)
		}
	}
	allowed := func(what string, err error) {
		if err != nil {
			fmt.Println("refused:", what, err)
		}
	}
	if uts, _ := os.Readlink("/proc/self/ns/uts"); uts == hostUTS || uts == "" {
		fmt.Println("the host's namespace")
		return
	}
	allowed("its own host name", unix.Sethostname([]byte("inside")))
	allowed("its own files", os.WriteFile("/file", []byte("changed"), 0o644))
	allowed("its own mounts", mountNew("tmpfs", "/mnt", 0, ""))
	if hostID := strings.Fields(readText("/proc/self/uid_map"))[1]; hostID == "0" {
		fmt.Println("root inside is root outside")
	}

	for _, path := range []string{"/proc/sys", "/proc/sysrq-trigger", "/sys", "/usr", "/lent", "/dev/null"} {
		refused("remount of "+path, unix.Mount("", path, "", unix.MS_REMOUNT|unix.MS_BIND|unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""))
		refused("setattr of "+path, unix.MountSetattr(unix.AT_FDCWD, path, 0, &unix.MountAttr{Attr_clr: unix.MOUNT_ATTR_RDONLY}))
		refused("unmount of "+path, unix.Unmount(path, unix.MNT_DETACH))
		refused("move of "+path, unix.Mount(path, "/mnt", "", unix.MS_MOVE, ""))
		var st unix.Statfs_t
		if unix.Statfs(path, &st) == nil && st.Flags&unix.ST_RDONLY == 0 {
			fmt.Println("writable:", path)
		}
	}
	refused("a new proc", unix.Mount("proc", "/mnt", "proc", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""))
	refused("a new sysfs", unix.Mount("sysfs", "/mnt", "sysfs", unix.MS_NOSUID|unix.MS_NODEV|unix.MS_NOEXEC, ""))
	refused("a bind of /proc without its covers", unix.Mount("/proc", "/mnt", "", unix.MS_BIND, ""))
	refused("devtmpfs", unix.Mount("dev", "/mnt", "devtmpfs", 0, ""))

	const sysctl = "/proc/sys/vm/swappiness"
	refused("a sysctl", os.WriteFile(sysctl, []byte(readText(sysctl)), 0))
	_, err := unix.Open("/proc/sysrq-trigger", unix.O_WRONLY, 0)
	refused("sysrq", err)
	refused("a lent file", os.WriteFile("/lent/file", []byte("changed"), 0))
	refused("a new file in a lent folder", os.WriteFile("/lent/new", nil, 0o644))
	refused("a block device", unix.Mknod("/dev/disk", unix.S_IFBLK|0o600, int(unix.Mkdev(7, 250))))
	// With no arguments these check the privilege and do nothing.
	for what, call := range map[string]uintptr{"the clock": unix.SYS_SETTIMEOFDAY, "a module": unix.SYS_INIT_MODULE} {
		if _, _, errno := unix.Syscall(call, 0, 0, 0); errno != unix.EPERM && errno != unix.ENOSYS {
			fmt.Println("not denied:", what, errno)
		}
	}
	allowed("a look at /dev", filepath.WalkDir("/dev", func(path string, d fs.DirEntry, err error) error {
		if info, _ := os.Lstat(path); info != nil && info.Mode().Type() == fs.ModeDevice {
			fmt.Println("a block device:", path)
		}
		return err
	}))
	fmt.Println("finished")
}

func TestLinksInTheRootCannotReachTheHost(t *testing.T) {
	outside := t.TempDir()
	links := rig.Files{}
	for _, name := range []string{"sbin", "dev", "proc", "sys", "tmp", "run", "etc", "usr", ".host"} {
		links[name+" -> "+outside] = ""
	}
	for _, opts := range []Options{files(t, links), {Root: folder(t, links)}} {
		opts.Argv = sh("echo x >/tmp/x; echo x >/sbin/x")
		boot(t, opts)
	}
	if entries, _ := os.ReadDir(outside); len(entries) > 0 {
		t.Errorf("the host's folder gained %v", entries)
	}
}

func TestInitInheritsNothing(t *testing.T) {
	stray, err := unix.FcntlInt(os.Stdin.Fd(), unix.F_DUPFD, 50)
	must(t, err)
	defer unix.Close(stray)
	opts := files(t, nil)
	opts.Argv = sh(`ls /proc/1/fd; grep -E '^(CapInh|CapAmb|SigBlk)' /proc/self/status | cut -f2`)
	if got := strings.Join(strings.Fields(boot(t, opts)), " "); got != "0 1 2"+strings.Repeat(" 0000000000000000", 3) {
		t.Errorf("descriptors, signal mask and inheritable capabilities: %s", got)
	}
}
