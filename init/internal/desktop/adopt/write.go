package adopt

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/init/internal/desktop/units"
)

// Folder is where the scripts go in a root.
const Folder = "etc/moonrise"

// maxOwnFile is more than any script that adopt writes.
const maxOwnFile = 16 << 20

// Outcome is what happened to one file.
type Outcome string

// The outcomes.
const (
	Written   Outcome = "written"
	Unchanged Outcome = "unchanged"
	Kept      Outcome = "kept"    // someone has edited it, or made it
	Removed   Outcome = "removed" // adopt wrote it, for something that is no longer started
)

// Change is a file and its outcome.
type Change struct {
	File
	Outcome Outcome
}

// sealed returns a file with the first line that shows, later, whether it has been edited or renamed.
func sealed(name, lua string) string {
	sum := sha256.Sum256([]byte(name + "\n" + lua))
	return fmt.Sprintf("-- Written by `moonrise adopt`, which leaves this file alone once you edit it. Checksum %x\n%s",
		sum[:8], lua)
}

// Write brings the root's folder up to date. After an error, it returns the changes that it has made.
func (p Plan) Write(root *os.Root) (changes []Change, err error) {
	folder, err := openFolder(root)
	if err != nil {
		return nil, fmt.Errorf("cannot open /%s in the root: %w", Folder, err)
	}
	defer func() { err = errors.Join(err, folder.Close()) }()
	for _, f := range p.Files {
		outcome, err := update(folder, f)
		if err != nil {
			return changes, fmt.Errorf("cannot write /%s/%s in the root: %w", Folder, f.Name, err)
		}
		changes = append(changes, Change{f, outcome})
	}
	entries, err := fs.ReadDir(folder.FS(), ".")
	if err != nil {
		return changes, err
	}
	for _, entry := range entries {
		name := entry.Name()
		wanted := slices.ContainsFunc(p.Files, func(f File) bool { return f.Name == name })
		if wanted || readUnedited(folder, name) == "" {
			continue
		}
		if err := folder.Remove(name); err != nil {
			return changes, err
		}
		changes = append(changes, Change{File{Name: name}, Removed})
	}
	return changes, nil
}

// openFolder makes the folder if it is missing. A link on the way means what it would mean in a boot.
func openFolder(root *os.Root) (*os.Root, error) {
	links := units.NewRoot(root.FS())
	name := "."
	for part := range strings.SplitSeq(Folder, "/") {
		name = path.Join(name, part)
		_, err := root.Lstat(name)
		if errors.Is(err, fs.ErrNotExist) {
			err = root.Mkdir(name, 0o755)
			if err == nil {
				err = root.Chmod(name, 0o755)
			}
		}
		if err != nil {
			return nil, err
		}
		name, err = links.Resolve(name)
		if err != nil {
			return nil, fmt.Errorf("a link leads to nothing inside the root: %w", err)
		}
	}
	return root.OpenRoot(name)
}

// readUnedited returns a file that is as adopt wrote it, and "" for any other.
func readUnedited(folder *os.Root, name string) string {
	info, err := folder.Lstat(name)
	if err != nil || !info.Mode().IsRegular() || info.Size() > maxOwnFile {
		return ""
	}
	data, err := folder.ReadFile(name)
	_, lua, _ := strings.Cut(string(data), "\n")
	if err != nil || string(data) != sealed(name, lua) {
		return ""
	}
	return string(data)
}

func update(folder *os.Root, f File) (Outcome, error) {
	text := sealed(f.Name, f.Lua)
	_, err := folder.Lstat(f.Name)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	switch old := readUnedited(folder, f.Name); {
	case old == text:
		return Unchanged, nil
	case old == "" && err == nil:
		return Kept, nil
	}
	return Written, replace(folder, f.Name, text)
}

// replace writes a file whole or not at all. Half a file would pass for an edited one.
func replace(folder *os.Root, name, text string) error {
	temporary := fmt.Sprintf(".adopt-%d", os.Getpid())
	file, err := folder.OpenFile(temporary, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = file.WriteString(text)
	err = errors.Join(err, file.Chmod(0o644), file.Close())
	if err == nil {
		err = folder.Rename(temporary, name)
	}
	if err != nil {
		_ = folder.Remove(temporary) // the first error says more
	}
	return err
}
