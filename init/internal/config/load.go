package config

import (
	"cmp"
	"errors"
	"hash/fnv"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/rc"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
	"github.com/moonrise-init/moonrise/internal/sorting"
)

// MaxImportDepth is how deep imports may nest.
const MaxImportDepth = 32

// Entry is a file or folder to load.
type Entry struct {
	Path string `json:"path"`
	// Name is what messages call it, if not Path.
	Name string `json:"name,omitempty"`
	// Optional entries may be absent.
	Optional bool `json:"optional,omitempty"`
}

// Folders returns the folders that load after the entry files.
func Folders() (entries []Entry) {
	dirs := []string{
		"/system/etc/init", "/system_ext/etc/init", "/vendor/etc/init", "/odm/etc/init", "/product/etc/init",
		"/etc/moonrise",
	}
	for _, dir := range dirs {
		entries = append(entries, Entry{Path: dir, Optional: true})
	}
	return entries
}

// LoadDefault loads what a boot loads.
func (c *Config) LoadDefault(t *loop.Task) {
	if only := c.lookup("ro.boot.init_rc"); only != "" {
		c.Load(t, []Entry{{Path: only}})
		return
	}
	first := "/system/etc/init/hw/init.rc"
	err := t.Do(func() error {
		_, err := c.files.Stat(first)
		return err
	})
	if system.Missing(err) {
		first = "/init.rc"
	}
	var entries []Entry
	for _, file := range []string{first, "/init." + c.lookup("ro.hardware") + ".rc", "/init.lua"} {
		entries = append(entries, Entry{Path: file, Optional: true})
	}
	c.Load(t, append(c.addInittab(t, entries), Folders()...))
}

// Load adds entries, and what they import. No file loads twice.
func (c *Config) Load(t *loop.Task, entries []Entry) {
	firstService := len(c.Services)
	firstFinding := len(c.Diagnostics)
	l := loader{Config: c, task: t}
	for _, e := range entries {
		e.Path = path.Join("/", e.Path)
		name := cmp.Or(e.Name, e.Path)
		err := l.visit(e.Path, name, true)
		if e.Optional && system.Missing(err) {
			continue
		}
		if err != nil {
			c.errorf(source.Pos{File: name}, "cannot load it: %v", err)
		}
	}
	l.loadProfiles()
	c.resolve(firstService)
	c.Sort(c.Diagnostics[firstFinding:])
}

// Sort puts findings in the order in which their files loaded, and of their lines.
func (c *Config) Sort(found []source.Diagnostic) {
	sorting.Stable(found, func(a, b source.Diagnostic) int {
		if a.Pos.File == b.Pos.File {
			return a.Pos.Line - b.Pos.Line
		}
		loadOrder := slices.Index(c.Files, a.Pos.File) - slices.Index(c.Files, b.Pos.File)
		return cmp.Or(loadOrder, strings.Compare(a.Pos.File, b.Pos.File))
	})
}

type loader struct {
	*Config
	task *loop.Task
	open []system.FileID // the chain of imports that led here
	// searched has the files that were left out, and looked through for profiles.
	searched map[system.FileID]bool
}

// content is what was read from a path.
type content struct {
	info    system.FileInfo
	data    []byte
	entries []system.DirEntry
}

var (
	errCycle   = errors.New("it is already being loaded, so the imports form a cycle")
	errTooDeep = errors.New("imports nest more than 32 deep")
	errTooBig  = errors.New("it is larger than the limit of 4 MiB; split it into smaller files")
)

func (l *loader) read(file string) (content, error) {
	return loop.Get(l.task, func() (c content, err error) {
		c.info, err = l.files.Stat(file)
		if err != nil {
			return c, err
		}
		switch {
		case c.info.Is(system.TypeDir):
			c.entries, err = l.files.ReadDir(file)
		case c.info.Is(system.TypeRegular):
			c.data, err = l.files.ReadFile(file, source.MaxFileSize)
			if errors.Is(err, system.ErrTooLarge) {
				err = errTooBig
			}
		default:
			err = errors.New("it is neither a file nor a folder")
		}
		return c, err
	})
}

// visit loads a file, or if folders is set the files of a folder.
func (l *loader) visit(file, name string, folders bool) error {
	if l.Skip != nil && l.Skip(file) {
		l.keepProfiles(file, folders)
		return nil
	}
	found, err := l.read(file)
	switch id := found.info.ID; {
	case err != nil:
		return err
	case slices.Contains(l.open, id):
		if folders { // a file may import the folder that it is in
			return errCycle
		}
	case found.info.Is(system.TypeDir):
		if folders {
			l.loadFolder(file, name, found.entries)
		}
	case l.seen[id]: // no file loads twice
	case len(l.open) > MaxImportDepth:
		return errTooDeep
	default:
		l.seen[id] = true
		l.open = append(l.open, id)
		l.loadFile(file, name, found.data)
		l.open = l.open[:len(l.open)-1]
	}
	return nil
}

func (l *loader) loadFolder(dir, name string, entries []system.DirEntry) {
	for _, e := range entries {
		if e.Type == system.TypeDir || Leftover(e.Name) {
			continue
		}
		shown := path.Join(name, e.Name)
		if err := l.visit(path.Join(dir, e.Name), shown, false); err != nil {
			l.errorf(source.Pos{File: shown}, "cannot load it: %v", err)
		}
	}
}

// Leftover reports whether a name is a dot file, or what an editor or a package
// manager left behind.
func Leftover(name string) bool {
	if name[0] == '.' || name[0] == '#' || strings.HasSuffix(name, "~") || strings.HasSuffix(name, "-opkg") {
		return true
	}
	ext := path.Ext(name)
	backups := []string{".bak", ".old", ".orig", ".rej", ".save", ".swp", ".swo", ".tmp", ".rpmnew", ".rpmsave"}
	return slices.Contains(backups, ext) || strings.HasPrefix(ext, ".dpkg-")
}

// IsLua reports whether a file is a script, as opposed to rc.
func IsLua(file string) bool { return strings.EqualFold(path.Ext(file), ".lua") }

func (l *loader) loadFile(file, name string, data []byte) {
	if !l.reserve(source.Pos{File: name}, len(data)) {
		return
	}
	l.Files = append(l.Files, name)
	var (
		blocks []keyword.Block
		found  []source.Diagnostic
		origin uint64
	)
	if IsLua(file) {
		var text string
		text, found = source.Decode(name, data)
		l.Diagnostics = append(l.Diagnostics, found...)
		blocks, found = l.language.Script(name, text)
		hash := fnv.New64a()
		_, _ = hash.Write(data) // a hash takes every write
		origin = hash.Sum64()
	} else if IsInittab(file) {
		blocks, found = l.parseInittab(name, data)
	} else {
		blocks, found = parseRC(name, data)
	}
	l.Diagnostics = append(l.Diagnostics, found...)

	var imports []keyword.Line
	for _, b := range blocks {
		if b.Header.Words[0] == "import" {
			imports = append(imports, b.Header)
		} else {
			l.declare(b, origin)
		}
	}
	for _, line := range imports {
		l.loadImport(line)
	}
}

// loadImport loads an import. A file that is absent may exist on another device
// or with other properties, so that is only a warning.
func (l *loader) loadImport(line keyword.Line) {
	if len(line.Words) != 2 {
		l.errorf(line.Pos, "import takes 1 argument, not %d", len(line.Words)-1)
		return
	}
	if err := checkExpansions(line); err != nil {
		l.errorf(line.Pos, "%v", err)
		return
	}
	words, err := keyword.Expand(line.Words, line.Literal, l.lookup)
	target := words[1]
	unsetProperty := err != nil
	if !unsetProperty {
		err = l.visitImport(target)
	}
	if err == nil {
		return
	}
	d := source.Errorf(line.Pos, "cannot import %s: %v", target, err)
	switch {
	case errors.Is(err, errCycle):
		d.Severity = source.Warning
	case unsetProperty || system.Missing(err):
		d.Severity = source.Warning
		d.Circumstantial = true
	}
	l.report(d)
}

func (l *loader) visitImport(target string) error {
	if target == "" {
		return errors.New("the path is empty") // joined to the root, it would load every file there
	}
	if target == NoInittab {
		return nil // addInittab has acted on it
	}
	if request, ok := strings.CutPrefix(target, profile.Prefix); ok {
		return l.Profiles.Add(request)
	}
	file := path.Join("/", target)
	return l.visit(file, file, true)
}

func parseRC(name string, data []byte) ([]keyword.Block, []source.Diagnostic) {
	parsed, found := rc.Blocks(name, data)
	blocks := make([]keyword.Block, len(parsed))
	for i, b := range parsed {
		blocks[i].Header = keyword.Line{Pos: b.Header.Pos, Words: b.Header.Words}
		blocks[i].Lines = make([]keyword.Line, 0, len(b.Lines)+len(b.Dropped))
		for _, line := range b.Lines {
			blocks[i].Lines = append(blocks[i].Lines, keyword.Line{Pos: line.Pos, Words: line.Words})
		}
		// An option that could not be read may be one that the service must not run without.
		for _, line := range b.Dropped {
			if b.Header.Words[0] != "on" && len(line.Words) > 0 {
				garbled := keyword.Line{Pos: line.Pos, Words: line.Words[:1], Garbled: true}
				blocks[i].Lines = append(blocks[i].Lines, garbled)
			}
		}
	}
	return blocks, found
}
