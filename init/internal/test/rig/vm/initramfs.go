//go:build linux

package vm

import (
	"bufio"
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/desktop/image"
	"github.com/moonrise-init/moonrise/init/internal/desktop/rootfs"
	"github.com/moonrise-init/moonrise/init/internal/test/rig"
)

// The applets that get a link in /bin. The rest run as `busybox NAME`.
const applets = `[ awk basename blockdev cat chgrp chmod chown chroot cmp cp cut date dd df dirname dmesg du echo env
false find free grep head hexdump hostname httpd id ifconfig insmod ip kill killall ln losetup ls lsmod md5sum mkdir
mkfifo mknod mkswap modprobe mount mv od pidof printf ps readlink rm rmdir rmmod sed seq setsid sh sha256sum sleep
sort stat stty swapoff swapon sync sysctl tail tee test timeout touch tr true tty umount uname uptime usleep vi wc wget`

// rigRC starts the agent and loads modules. It is in a folder that init reads
// by itself, and that a test's root is unlikely to use.
const rigRC = "product/etc/init/rig.rc"

var errMissing = errors.New("run `just vm-fetch` to unpack Debian's kernel and BusyBox")

// Assets returns the folder where fetch.sh unpacked a kernel, its config,
// busybox and lib/modules. The name is that of Config.Name.
func Assets(name string) (string, error) {
	cache := os.Getenv("MOONRISE_VM_CACHE")
	if cache == "" {
		user, err := os.UserCacheDir()
		if err != nil {
			return "", err
		}
		cache = filepath.Join(user, "moonrise", "vm")
	}
	dir := filepath.Join(cache, name)
	if _, err := os.Stat(filepath.Join(dir, "kernel")); err != nil {
		return "", fmt.Errorf("cannot find a kernel in %s: %w", dir, errMissing)
	}
	return dir, nil
}

// writeInitramfs writes archives one after another, which the kernel unpacks
// in order: the rig's files, the product's image, then the test's files. They
// are not compressed, since unpacking is slow under emulation.
func writeInitramfs(name, assets string, c Config) error {
	if c.Initramfs != "" {
		return os.Symlink(c.Initramfs, name)
	}
	common, err := rigFiles(assets, c)
	if err != nil {
		return err
	}
	files, err := rig.Root(c.Txtar, c.Files)
	if err != nil {
		return err
	}
	own, err := rootfs.List(files)
	if err != nil {
		return err
	}
	opts := image.Options{Files: c.Root}
	opts.Binary, err = c.Binary()
	if err != nil {
		return err
	}
	if c.Root == nil {
		opts.Files, own = files, withOwners(own)
	}
	f, err := os.Create(name)
	if err != nil {
		return err
	}
	out := bufio.NewWriter(f)
	return cmp.Or(rootfs.Write(out, common), image.Build(out, opts), rootfs.Write(out, own), out.Flush(), f.Close())
}

// Binary builds the program that becomes /init, and returns its path.
func (c Config) Binary() (string, error) {
	arch := cmp.Or(c.Arch, "amd64")
	if c.StandIn != "" {
		return rig.Build(rig.ProbePackage, arch) // any static program: it is never started
	}
	if c.Board || arch != "amd64" {
		return rig.BuildBoard(arch)
	}
	return rig.Build(rig.MoonrisePackage, arch)
}

// withOwners keeps the entries that image.Build does not already pack as they are.
func withOwners(entries []rootfs.Entry) (owned []rootfs.Entry) {
	for _, e := range entries {
		if e.UID != 0 || e.GID != 0 || e.Name == "init" {
			owned = append(owned, e)
		}
	}
	return owned
}

func rigFiles(assets string, c Config) ([]rootfs.Entry, error) {
	probe, err := rig.Build(rig.ProbePackage, c.Arch)
	if err != nil {
		return nil, err
	}
	var a archive
	a.addHostFile("probe", probe, 0o755)
	a.addHostFile("bin/busybox", filepath.Join(assets, "busybox"), 0o755)
	for applet := range strings.FieldsSeq(applets) {
		a.add(rootfs.Symlink("bin/"+applet, "busybox"))
	}
	load, err := a.addModules(assets, c.Modules, c.Load)
	if err != nil {
		return nil, err
	}
	rc := "on early-init\n"
	for _, module := range load {
		rc += "    insmod " + module + "\n"
	}
	if c.Agent {
		rc += "    start rig-agent\n\nservice rig-agent /probe agent " + machines(c.Arch).agentPort + "\n    disabled\n"
	}
	if c.Agent || len(load) > 0 {
		a.add(rootfs.File(rigRC, 0o644, rc))
	}
	if c.StandIn != "" {
		script := "#!/bin/sh\nexport PATH=/bin\n" +
			"mount -t devtmpfs dev /dev; mount -t proc proc /proc; mount -t sysfs sys /sys\n"
		for _, module := range load {
			script += "insmod " + module + "\n"
		}
		if c.Agent && !c.OwnAgent {
			script += "/probe agent " + machines(c.Arch).agentPort + " &\n"
		}
		a.add(rootfs.File("stand-in", 0o755, script+c.StandIn+"\n"))
	}
	return a.entries, a.err
}

// archive gathers entries, each after its folders.
type archive struct {
	entries []rootfs.Entry
	err     error
}

func (a *archive) add(e rootfs.Entry) {
	for _, old := range a.entries {
		if old.Name == e.Name {
			return
		}
	}
	if dir := path.Dir(e.Name); dir != "." {
		a.add(rootfs.Entry{Name: dir, Mode: fs.ModeDir | 0o755})
	}
	a.entries = append(a.entries, e)
}

func (a *archive) addHostFile(name, host string, mode fs.FileMode) {
	data, err := os.ReadFile(host)
	a.err = cmp.Or(a.err, err)
	a.add(rootfs.File(name, mode, string(data)))
}
