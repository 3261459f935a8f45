package config

import (
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/inittab"
	"github.com/moonrise-init/moonrise/compat/source"
	"github.com/moonrise-init/moonrise/init/internal/config/initplan"
	"github.com/moonrise-init/moonrise/init/internal/config/keyword"
	"github.com/moonrise-init/moonrise/init/internal/config/profile"
	"github.com/moonrise-init/moonrise/init/internal/config/unit"
	"github.com/moonrise-init/moonrise/init/internal/loop"
	"github.com/moonrise-init/moonrise/init/internal/system"
)

const (
	// InittabPath is the file that loads where there is no entry file.
	InittabPath = "/etc/inittab"
	// NoInittab, imported by a file of /etc/moonrise, keeps that file from loading.
	NoInittab = profile.Prefix + "no-inittab"

	ownFolder     = "/etc/moonrise"
	inittabPrefix = "inittab."
)

// InittabRule says when /etc/inittab loads without an import.
type InittabRule int

// The rules.
const (
	// InittabIfAlone loads it unless other files boot the root.
	InittabIfAlone InittabRule = iota
	// InittabAgain is for a boot that has loaded it. Only an entry file or NoInittab ends that.
	InittabAgain
	InittabAlways
	InittabNever
)

// Inittab is what the loading of an inittab depends on.
type Inittab struct {
	Rule InittabRule
	// Words are init's arguments, less those with a value.
	Words []string
	// Running, if set, lists the services that the boot has.
	Running func() []unit.Definition
	// IsEntry is set by LoadDefault if /etc/inittab takes the place of the entry file.
	IsEntry bool
}

// IsInittab knows an inittab by its name: inittab, inittab.NAME or NAME.inittab.
func IsInittab(file string) bool {
	name := strings.ToLower(path.Base(file))
	if IsLua(name) || path.Ext(name) == ".rc" {
		return false
	}
	return name == "inittab" || strings.HasPrefix(name, "inittab.") || path.Ext(name) == ".inittab"
}

func (c *Config) parseInittab(name string, data []byte) ([]keyword.Block, []source.Diagnostic) {
	options := initplan.Options{Words: c.Inittab.Words, Prefix: inittabPrefix}
	if c.Inittab.Running != nil {
		options.Running = c.Inittab.Running()
	}
	plan := initplan.New(name, data, options)
	return plan.Blocks(), plan.Found
}

// addInittab adds /etc/inittab to the entry files, if it is to load. It decides before any file
// has run, so that the inittab loads first, and so that safe mode comes to the same answer.
func (c *Config) addInittab(t *loop.Task, entryFiles []Entry) []Entry {
	rule := c.Inittab.Rule
	if rule == InittabNever {
		return entryFiles
	}
	root, _ := loop.Get(t, func() (rootFiles, error) { return readRootFiles(c.files, entryFiles), nil })
	if !root.hasInittab {
		return entryFiles
	}
	if rule != InittabAlways {
		decided := root.hasEntryFile || root.mentions(NoInittab) || root.imports(InittabPath)
		if decided || (root.hasAndroidFiles && rule == InittabIfAlone) {
			return entryFiles
		}
		if why := root.bootsWithoutInittab(); why != "" {
			c.report(source.Warningf(source.Pos{File: InittabPath}, "a boot does not load this file, because %s %s; "+
				"to decide it yourself, import %s or %s there", ownFolder, why, InittabPath, NoInittab))
			if rule == InittabIfAlone {
				return entryFiles
			}
		}
	}
	c.Inittab.IsEntry = !root.hasEntryFile
	return append(entryFiles, Entry{Path: InittabPath})
}

// rootFiles is what a root has that could boot it.
type rootFiles struct {
	hasInittab, hasEntryFile, hasAndroidFiles bool
	inittab                                   []byte
	// words are those of the files in /etc/moonrise, without the comments.
	words []string
}

func readRootFiles(files Files, entryFiles []Entry) (root rootFiles) {
	_, err := files.Stat(InittabPath)
	root.hasInittab = !system.Missing(err)
	if !root.hasInittab {
		return root
	}
	root.hasEntryFile = slices.ContainsFunc(entryFiles, func(e Entry) bool {
		_, err := files.Stat(e.Path)
		return !system.Missing(err)
	})
	if root.hasEntryFile {
		return root
	}
	root.inittab = readRegular(files, InittabPath)
	size := 0
	for _, folder := range Folders() {
		list, _ := files.ReadDir(folder.Path) // the load reports a folder that cannot be read
		for _, f := range list {
			switch {
			case Leftover(f.Name) || f.Type == system.TypeDir:
			case folder.Path != ownFolder:
				root.hasAndroidFiles = true
			case size < source.MaxFileSize:
				data := readRegular(files, path.Join(ownFolder, f.Name))
				size += len(data)
				root.words = append(root.words, codeWords(f.Name, data)...)
			}
		}
	}
	return root
}

// readRegular returns nil for a file that cannot be read. The load reports that.
func readRegular(files Files, file string) []byte {
	info, err := files.Stat(file)
	if err != nil || !info.Is(system.TypeRegular) {
		return nil
	}
	data, _ := files.ReadFile(file, source.MaxFileSize)
	return data
}

// codeWords splits rc or Lua roughly into words, without running it.
func codeWords(file string, data []byte) (words []string) {
	comment := "#"
	if IsLua(file) {
		comment = "--"
	}
	isSeparator := func(r rune) bool { return strings.ContainsRune(" \t\n\"'(){}[],;=", r) }
	text, _ := source.Decode(file, data)
	for line := range strings.Lines(text) {
		for _, word := range strings.Fields(line) {
			if strings.HasPrefix(word, comment) {
				break
			}
			words = append(words, strings.FieldsFunc(word, isSeparator)...)
		}
	}
	return words
}

func (r rootFiles) mentions(word string) bool { return slices.Contains(r.words, word) }

func (r rootFiles) imports(target string) bool { return r.hasSequence([]string{"import", target}) }

func (r rootFiles) hasSequence(words []string) bool {
	for i := 0; i+len(words) <= len(r.words); i++ {
		if slices.Equal(r.words[i:i+len(words)], words) {
			return true
		}
	}
	return false
}

// bootsWithoutInittab says how /etc/moonrise does the inittab's work, or returns "".
func (r rootFiles) bootsWithoutInittab() string {
	if len(r.words) == 0 {
		return ""
	}
	if linux := profile.Prefix + profile.Linux; r.mentions(linux) {
		return "imports " + linux
	}
	if r.mentions("mount_all") {
		return "runs mount_all"
	}
	hasGetty := slices.ContainsFunc(r.words, func(word string) bool { return strings.HasSuffix(word, "getty") })
	table, _ := inittab.Parse(InittabPath, r.inittab)
	for _, e := range table.Entries {
		words := initplan.Command(e.Argv)
		program := words[0]
		terminal := initplan.Terminal(words)
		atStart := e.Action == inittab.Sysinit || e.Action == inittab.Wait
		isStartScript := atStart && strings.HasPrefix(program, "/etc/")
		isDaemon := e.Action == inittab.Respawn && program != inittab.Shell
		sameLine := hasGetty && terminal != "" && (r.mentions(terminal) || r.mentions("/dev/"+terminal))
		if (isStartScript && r.mentions(program)) || (isDaemon && (sameLine || r.hasSequence(words))) {
			return "runs " + program + " too"
		}
	}
	return ""
}
