package rig

import (
	"fmt"
	"io/fs"
	"strconv"
	"strings"
	"syscall"
	"testing/fstest"

	"github.com/rogpeppe/go-internal/txtar"
)

// Files gives the files of a root by name. A name may say more than its path:
//
//	init.rc                   mode 0644, or 0755 if the text starts with #!
//	data/                     a folder
//	etc/secret 0600           a mode
//	data/app/ 0770 1000:1000  a mode and an owner
//	bin/daemon -> /probe      a symbolic link
type Files map[string]string

// Root joins the files of a txtar archive, which are named in the same way, with further ones.
func Root(archive string, more Files) (fstest.MapFS, error) {
	root := fstest.MapFS{}
	parsed := txtar.Parse([]byte(archive))
	if len(parsed.Files) == 0 && strings.TrimSpace(archive) != "" {
		return nil, fmt.Errorf("cannot find a file in the txtar text: start one with an unindented line such as %q",
			"-- init.rc --")
	}
	for _, f := range parsed.Files {
		if err := add(root, f.Name, string(f.Data)); err != nil {
			return nil, err
		}
	}
	for name, text := range more {
		if err := add(root, name, text); err != nil {
			return nil, err
		}
	}
	return root, nil
}

func add(root fstest.MapFS, name, text string) error {
	words := strings.Fields(name)
	bad := fmt.Errorf("cannot read the file name %q: write PATH [MODE [UID:GID]] or PATH -> TARGET", name)
	if len(words) == 0 || len(words) > 3 {
		return bad
	}
	stat := &syscall.Stat_t{}
	file := &fstest.MapFile{Data: []byte(text), Mode: 0o644, Sys: stat}
	root[strings.Trim(words[0], "/")] = file
	switch {
	case len(words) == 3 && words[1] == "->":
		file.Mode, file.Data = fs.ModeSymlink|0o777, []byte(words[2])
		return nil
	case strings.HasSuffix(words[0], "/"):
		file.Mode = fs.ModeDir | 0o755
	case strings.HasPrefix(text, "#!"):
		file.Mode = 0o755
	}
	if len(words) > 1 {
		mode, err := strconv.ParseUint(words[1], 8, 9)
		if err != nil {
			return bad
		}
		file.Mode = file.Mode.Type() | fs.FileMode(mode)
	}
	if len(words) > 2 {
		if _, err := fmt.Sscanf(words[2], "%d:%d", &stat.Uid, &stat.Gid); err != nil {
			return bad
		}
	}
	return nil
}
