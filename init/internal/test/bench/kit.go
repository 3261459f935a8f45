//go:build linux

package main

import (
	"bytes"
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

//go:embed testdata/service.c
var serviceSource []byte

// kit is the programs that are measured, and a scratch folder.
type kit struct {
	moonrise string
	// tools holds the service, and the peers' packages unpacked.
	tools   string
	scratch string
}

func command(dir string, stdin []byte, argv ...string) error {
	cmd := exec.Command(argv[0], argv[1:]...)
	cmd.Dir, cmd.Stdin = dir, bytes.NewReader(stdin)
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("cannot run %v: %w\n%s", argv, err, out)
	}
	return nil
}

func newKit(binary string) (k kit, err error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return k, err
	}
	cache = filepath.Join(cache, "moonrise", "peers")
	if _, err := os.Stat(cache); err != nil {
		if err := unpackPeers(cache); err != nil {
			return k, err
		}
	}
	// Everything lies in memory, so that no init pays for a disk.
	k.scratch, err = os.MkdirTemp("/dev/shm", "moonrise-bench")
	if err != nil {
		return k, err
	}
	k.tools = filepath.Join(k.scratch, "tools")
	k.moonrise = filepath.Join(k.tools, "moonrise")
	for _, argv := range [][]string{
		{"cp", "-a", cache, k.tools},
		{"cp", binary, k.moonrise},
		{"cc", "-Os", "-static", "-s", "-o", filepath.Join(k.tools, "service"), "-x", "c", "-"},
		{"chmod", "-R", "a+rX", k.scratch},
	} {
		if err := command("", serviceSource, argv...); err != nil {
			k.close()
			return k, err
		}
	}
	return k, nil
}

func (k kit) close() { _ = os.RemoveAll(k.scratch) }

// unpackPeers downloads Debian's packages and unpacks them, installing nothing.
func unpackPeers(dir string) error {
	staging := dir + ".new"
	if err := os.MkdirAll(staging, 0o755); err != nil {
		return err
	}
	const script = `set -e
		libraries=$(apt-cache depends s6 | sed -n 's/.*Depends: \(lib\(s6\|skarnet\|execline\).*\)/\1/p')
		apt-get -qq download busybox-static runit s6 $libraries
		for deb in *.deb; do dpkg-deb -x "$deb" .; done
		mkdir -p libs bins
		find lib usr/lib -name '*.so*' -exec cp -P {} libs \;
		supervisors=$(find . -type f \( -name runsv -o -name runsvdir -o -name s6-svscan -o -name s6-supervise \))
		cp -L bin/busybox $supervisors bins
		ln -sf busybox bins/init`
	if err := command(staging, nil, "sh", "-c", script); err != nil {
		return err
	}
	return os.Rename(staging, dir)
}
