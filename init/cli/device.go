package cli

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"strings"

	"github.com/spf13/pflag"

	"github.com/moonrise-init/moonrise/compat/propwire"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config"
	"github.com/moonrise-init/moonrise/init/internal/dryrun"
	"github.com/moonrise-init/moonrise/init/internal/keyword"
	"github.com/moonrise-init/moonrise/scripts"
)

// deviceFlags describe the device that a desktop command works on.
type deviceFlags struct {
	root, cmdline string
	props         []string
}

func addDeviceFlags(flags *pflag.FlagSet) *deviceFlags {
	d := &deviceFlags{}
	flags.StringVar(&d.root, "root", "", "the `folder` that stands for the device's /")
	flags.StringArrayVar(&d.props, "prop", nil, "set a property, as `NAME=VALUE`, before the boot; may be repeated")
	flags.StringVar(&d.cmdline, "cmdline", "", "the kernel command `line`")
	return d
}

// options turns the flags and the FILE arguments into a device. With neither a
// root nor a file it is the demo. With files alone, the folder of the first
// stands for the root, so that their imports of each other are found.
func (d *deviceFlags) options(files []string) (dryrun.Options, error) {
	o := dryrun.Options{Cmdline: d.cmdline, Root: scripts.Demo, Supplied: map[string][]byte{}}
	for _, prop := range d.props {
		name, value, ok := strings.Cut(prop, "=")
		if !ok {
			return o, usagef("--prop %s is not NAME=VALUE", prop)
		}
		if err := errors.Join(propwire.CheckName(name), propwire.CheckValue(name, value)); err != nil {
			return o, usagef("--prop %s: %w", name, err)
		}
		o.Props = append(o.Props, keyword.Field{Name: name, Value: value})
	}
	root := d.root
	if root == "" && len(files) == 0 {
		return o, nil
	} else if root == "" {
		root = filepath.Dir(files[0])
	} else if info, err := os.Stat(root); err != nil || !info.IsDir() {
		return o, usagef("the root %s is not a folder", root)
	}
	o.Root = os.DirFS(root)
	for _, file := range files {
		entry, err := d.locate(root, file, o.Supplied)
		if err != nil {
			return o, usageError{err}
		}
		o.Entries = append(o.Entries, entry)
	}
	return o, nil
}

// locate finds a FILE argument: in the root if it lies or can be found there,
// and otherwise on the desktop, from where it is supplied to the device.
func (d *deviceFlags) locate(root, file string, supplied map[string][]byte) (config.Entry, error) {
	entry := config.Entry{Name: filepath.ToSlash(file)}
	inRoot := path.Join("/", entry.Name)
	_, onDesktop := os.Stat(file)
	if _, err := os.Lstat(filepath.Join(root, inRoot)); err == nil && d.root != "" && (onDesktop != nil || path.IsAbs(entry.Name)) {
		return config.Entry{Path: inRoot}, nil
	}
	if e, ok := errors.AsType[*fs.PathError](onDesktop); ok {
		return entry, fmt.Errorf("cannot read %s: %w", file, e.Err)
	}
	absRoot, _ := filepath.Abs(root)
	absFile, _ := filepath.Abs(file)
	info, err := os.Lstat(file)
	if relative, _ := filepath.Rel(absRoot, absFile); filepath.IsLocal(relative) && err == nil && (info.IsDir() || info.Mode().IsRegular()) {
		entry.Path = path.Join("/", filepath.ToSlash(relative))
		return entry, nil
	}
	f, err := os.Open(file)
	if err != nil {
		return entry, err
	}
	defer f.Close()
	entry.Path = fmt.Sprintf("/.given/%d/%s", len(supplied), filepath.Base(file))
	supplied[entry.Path], err = io.ReadAll(io.LimitReader(f, source.MaxFileSize+1))
	return entry, err
}
