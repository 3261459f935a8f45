package dryrun

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/scripts"
)

// Device says where on the desktop a device's files are. With neither a root nor
// a file it is the demo. With files alone, the folder of the first stands for the
// root, so that their imports of each other are found.
type Device struct {
	Root  string
	Files []string
	// Props are NAME=VALUE. If a name is given twice, the later value wins.
	Props   []string
	Cmdline string
}

// Demo reports whether the device is the embedded demo.
func (d Device) Demo() bool { return d.Root == "" && len(d.Files) == 0 }

func (d Device) folder() string {
	if d.Root == "" && len(d.Files) > 0 {
		return filepath.Dir(d.Files[0])
	}
	return d.Root
}

// Desktop returns where a file that the boot names lies on the desktop.
func (d Device) Desktop(file string) string {
	if d.Demo() {
		return file
	}
	for _, given := range d.Files {
		if rest, ok := strings.CutPrefix(file, filepath.ToSlash(given)); ok && (rest == "" || rest[0] == '/') {
			return file
		}
	}
	return filepath.ToSlash(filepath.Join(d.folder(), file))
}

// Options finds the device's files.
func (d Device) Options() (Options, error) {
	o := Options{Cmdline: d.Cmdline, Root: scripts.Demo, Supplied: map[string][]byte{}}
	places := map[string]int{}
	for _, prop := range d.Props {
		name, value, ok := strings.Cut(prop, "=")
		if !ok {
			return o, fmt.Errorf("cannot set the property %s: it has no value; write NAME=VALUE", prop)
		}
		if err := errors.Join(propwire.CheckName(name), propwire.CheckValue(name, value)); err != nil {
			return o, fmt.Errorf("cannot set the property %s: %w", name, err)
		}
		if i, set := places[name]; set {
			o.Props[i].Value = value
			continue
		}
		places[name] = len(o.Props)
		o.Props = append(o.Props, keyword.Field{Name: name, Value: value})
	}
	if d.Demo() {
		return o, nil
	}
	if info, err := os.Stat(d.Root); d.Root != "" && (err != nil || !info.IsDir()) {
		return o, fmt.Errorf("the root %s is not a folder", d.Root)
	}
	o.Root = os.DirFS(d.folder())
	for _, file := range d.Files {
		entry, err := d.locate(file, o.Supplied)
		if err != nil {
			return o, err
		}
		o.Entries = append(o.Entries, entry)
	}
	return o, nil
}

// locate finds one of Files: in the root if it lies or can be found there, and
// otherwise on the desktop, from where it is supplied to the device.
func (d Device) locate(file string, supplied map[string][]byte) (config.Entry, error) {
	entry := config.Entry{Name: filepath.ToSlash(file)}
	inRoot := path.Join("/", entry.Name)
	_, desktopErr := os.Stat(file)
	_, rootErr := os.Lstat(filepath.Join(d.Root, inRoot))
	rootHasIt := d.Root != "" && rootErr == nil
	if rootHasIt && (desktopErr != nil || path.IsAbs(entry.Name)) {
		return config.Entry{Path: inRoot}, nil
	}
	absRoot, _ := filepath.Abs(d.folder())
	absFile, _ := filepath.Abs(file)
	info, err := os.Lstat(file)
	relative, _ := filepath.Rel(absRoot, absFile)
	if err == nil && filepath.IsLocal(relative) && (info.IsDir() || info.Mode().IsRegular()) {
		entry.Path = path.Join("/", filepath.ToSlash(relative))
		return entry, nil
	}
	entry.Path = fmt.Sprintf("/.given/%d/%s", len(supplied), filepath.Base(file))
	supplied[entry.Path], err = ReadFile(file)
	return entry, err
}

// ReadFile reads a desktop file, up to one byte past the limit on size, which
// is enough for its reader to refuse it.
func ReadFile(file string) (data []byte, err error) {
	f, err := os.Open(file)
	if err == nil {
		defer f.Close()
		data, err = io.ReadAll(io.LimitReader(f, source.MaxFileSize+1))
	}
	if e, ok := errors.AsType[*fs.PathError](err); ok {
		err = fmt.Errorf("cannot read %s: %w", file, e.Err)
	}
	return data, err
}
