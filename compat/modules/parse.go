// Package modules reads the files that describe a folder of kernel modules, and
// works out which modules a name or a modalias needs, and in what order.
package modules

import (
	"errors"
	"fmt"
	"path"
	"strings"

	"github.com/moonrise-init/moonrise/compat/cmdline"
	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/source"
)

// Index is what one file says or, after Merge, several. The zero value is empty.
// It keeps the text of its files in memory, so drop it when it is not needed.
type Index struct {
	// Load holds the names in modules.load, in order.
	Load []string

	modules map[string]*module
	aliases []alias
}

type module struct {
	dir, file string
	needs     string // the rest of its line in modules.dep
	pre, post []string
	options   []string
	builtIn   bool
	// Android's blocklist forbids a module completely; kmod's blacklist only
	// keeps aliases from choosing it.
	blocked, blacklisted bool
}

type alias struct{ pattern, module string }

// nameOf returns the name of the module in a file: snd_hda for
// sound/snd-hda.ko.xz. It also spells a name as the kernel does.
func nameOf(file string) string {
	name := file[strings.LastIndexByte(file, '/')+1:]
	for _, suffix := range []string{".gz", ".xz", ".zst", ".ko"} {
		name = strings.TrimSuffix(name, suffix)
	}
	return strings.ReplaceAll(name, "-", "_")
}

// module returns the entry for a module, and adds one if there is none.
func (x *Index) module(name string) *module {
	name = nameOf(name)
	if x.modules[name] == nil {
		if x.modules == nil {
			x.modules = map[string]*module{}
		}
		x.modules[name] = &module{}
	}
	return x.modules[name]
}

// Parse reads modules.dep, modules.load and modules.builtin, which it knows by
// name, and takes any other file as lines of alias, softdep, options, blocklist
// and blacklist, as in modules.alias or a file from modprobe.d. The paths in
// modules.dep are relative to file.
func Parse(file string, data []byte) (Index, []source.Diagnostic) {
	text, found := findings.Decode(file, data)
	var x Index
	dir, base := path.Dir(file), path.Base(file)
	var continued []string
	for number, line := range findings.Lines(text) {
		var err error
		switch {
		case base == "modules.dep":
			err = x.readDependencies(dir, line)
		case base == "modules.builtin":
			x.module(line).builtIn = true
		case strings.HasPrefix(base, "modules.load"):
			x.Load = append(x.Load, nameOf(strings.Fields(line)[0]))
		default:
			line, more := strings.CutSuffix(line, `\`)
			continued = append(continued, findings.Fields(line)...)
			if !more {
				err = x.readDirective(continued)
				continued = continued[:0]
			}
		}
		if errors.Is(err, errIgnored) {
			found.Warningf(number, "%v", err)
		} else if err != nil {
			found.Errorf(number, "%v", err)
		}
	}
	if len(continued) > 0 {
		found.Errorf(strings.Count(text, "\n"), "cannot read the last line: nothing follows its backslash")
	}
	return x, found.Sorted()
}

var errIgnored = errors.New("the line is ignored")

func (x *Index) readDependencies(dir, line string) error {
	file, needs, ok := strings.Cut(line, ":")
	file = strings.TrimSpace(file)
	if !ok || nameOf(file) == "" {
		return errors.New(`cannot read the line: write a module's file, ":", and the files that it needs`)
	}
	m := x.module(file)
	m.dir = dir
	m.file = file
	m.needs = needs
	return nil
}

func (x *Index) readDirective(fields []string) error {
	usage := func(text string) error { return fmt.Errorf(`cannot read the line: write "%s %s"`, fields[0], text) }
	switch args := fields[1:]; fields[0] {
	case "alias":
		if len(args) != 2 {
			return usage("PATTERN MODULE")
		}
		x.aliases = append(x.aliases, alias{args[0], args[1]})
	case "softdep":
		if len(args) < 2 {
			return usage("MODULE pre: NAME... post: NAME...")
		}
		x.module(args[0]).readSoftdep(args[1:])
	case "options":
		if len(args) == 0 {
			return usage("MODULE NAME=VALUE...")
		}
		m := x.module(args[0])
		m.options = append(m.options, args[1:]...)
	case "blocklist", "blacklist":
		if len(args) != 1 {
			return usage("MODULE")
		}
		m := x.module(args[0])
		if fields[0] == "blocklist" {
			m.blocked = true
		} else {
			m.blacklisted = true
		}
	case "weakdep": // only tells the builders of an initramfs what to pack
	case "install", "remove", "dyn_options":
		return fmt.Errorf("%w: %s runs a program, which the module loader never does", errIgnored, fields[0])
	default:
		return fmt.Errorf("unknown keyword %.80q%s", fields[0],
			findings.DidYouMean(fields[0], []string{"alias", "softdep", "options", "blocklist", "blacklist"}))
	}
	return nil
}

// readSoftdep skips names before "pre:" or "post:", as kmod does. Some of the
// kernel's own modules declare such names.
func (m *module) readSoftdep(args []string) {
	var list *[]string
	for _, word := range args {
		switch {
		case word == "pre:":
			list = &m.pre
		case word == "post:":
			list = &m.post
		case list != nil:
			*list = append(*list, word)
		}
	}
}

// Merge adds what a later file says. Of two files for one module the later wins.
func (x *Index) Merge(later Index) {
	x.Load = append(x.Load, later.Load...)
	x.aliases = append(x.aliases, later.aliases...)
	for name, from := range later.modules {
		m := x.module(name)
		if from.file != "" {
			m.dir = from.dir
			m.file = from.file
			m.needs = from.needs
		}
		m.pre = append(m.pre, from.pre...)
		m.post = append(m.post, from.post...)
		m.options = append(m.options, from.options...)
		m.builtIn = m.builtIn || from.builtIn
		m.blocked = m.blocked || from.blocked
		m.blacklisted = m.blacklisted || from.blacklisted
	}
}

// AddCmdline takes MODULE.NAME=VALUE and modprobe.blacklist=A,B from the kernel
// command line. Call it last: of two values for an option the later wins.
func (x *Index) AddCmdline(options []cmdline.Option) {
	for _, o := range options {
		name, option, ok := strings.Cut(o.Key, ".")
		switch {
		case o.Key == "modprobe.blacklist":
			for name := range strings.SplitSeq(o.Value, ",") {
				x.module(name).blacklisted = true
			}
			continue
		case !ok || x.modules[nameOf(name)] == nil:
			continue
		case strings.ContainsAny(o.Value, " \t"):
			option += `="` + o.Value + `"`
		case o.Value != "":
			option += "=" + o.Value
		}
		m := x.module(name)
		m.options = append(m.options, option)
	}
}

// AddCmdlineText is [Index.AddCmdline] for the text of the command line. It also keeps the "=" of
// MODULE.NAME=, without which the kernel refuses a parameter that takes a string.
func (x *Index) AddCmdlineText(text string) {
	for _, word := range cmdline.Words(text) {
		key, value, _ := strings.Cut(word, "=")
		if value == "" {
			key = word
		}
		x.AddCmdline([]cmdline.Option{{Key: key, Value: value}})
	}
}
