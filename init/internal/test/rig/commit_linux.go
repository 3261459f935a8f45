package rig

import (
	"archive/zip"
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"github.com/moonrise-init/moonrise/internal/testenv"
)

// Checkout returns a folder with the files of a commit of this repository. The
// folder is in the user's cache and is shared: do not change it.
func Checkout(commit string) (string, error) {
	hash, err := git("rev-parse", "--verify", commit+"^{commit}")
	if err != nil {
		return "", fmt.Errorf("cannot find the commit %s; a shallow clone needs `git fetch --unshallow`: %w",
			commit, err)
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", err
	}
	dir := filepath.Join(cache, "moonrise", "commits", strings.TrimSpace(string(hash)))
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	if err := export(commit, dir); err != nil {
		return "", fmt.Errorf("cannot check out %s: %w", commit, err)
	}
	return dir, nil
}

// BuildAt is [Build] for the module as it was at a commit.
func BuildAt(commit, pkg, arch string) (string, error) {
	root, err := Checkout(commit)
	if err != nil {
		return "", err
	}
	return buildOnce(target{root: root, pkg: pkg, arch: arch})
}

// export writes the files of a commit to dir, which appears whole or not at all.
func export(commit, dir string) error {
	archive, err := git("archive", "--format=zip", commit)
	if err != nil {
		return err
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	if err := os.MkdirAll(filepath.Dir(dir), 0o755); err != nil {
		return err
	}
	work, err := os.MkdirTemp(filepath.Dir(dir), "work")
	if err != nil {
		return err
	}
	defer os.RemoveAll(work)
	staged := filepath.Join(work, "tree")
	if err := os.CopyFS(staged, files); err != nil {
		return err
	}
	if err := os.Rename(staged, dir); !os.IsExist(err) {
		return err
	}
	return nil // another process was first
}

func git(args ...string) ([]byte, error) {
	var complaint strings.Builder
	cmd := exec.Command("git", args...)
	cmd.Dir = testenv.ModuleRoot()
	cmd.Stderr = &complaint
	out, err := cmd.Output()
	if err != nil {
		return nil, fmt.Errorf("git %s: %w: %s", args[0], err, strings.TrimSpace(complaint.String()))
	}
	return out, nil
}
