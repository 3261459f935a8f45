package contexts

import (
	"bytes"
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/internal/regex"
	"github.com/moonrise-init/moonrise/compat/source"
)

// Files holds the rules of file_contexts in order. Those of several files are
// joined with append, the platform's first.
type Files []FileRule

// FileRule gives a context to the paths that a regular expression matches.
type FileRule struct {
	Pos     source.Pos
	Pattern string
	Context string // "" for <<none>>: such a file is left as it is

	kind  byte // as `ls -l` shows it; 0 for any
	regex *regex.Regex
	fixed int // length of Pattern before its first special character
}

const (
	compiledMagic = "\x8a\xff\x7c\xf9" // of file_contexts.bin
	maxCompiled   = 16 << 20
)

// ParseFiles reads the text form of file_contexts.
func ParseFiles(file string, data []byte) (Files, []source.Diagnostic) {
	if bytes.HasPrefix(data, []byte(compiledMagic)) {
		const message = "cannot read compiled file contexts; ship the text file that they were made from"
		return nil, []source.Diagnostic{source.Errorf(source.Pos{File: file}, message)}
	}
	text, found := findings.Decode(file, data)
	var rules Files
	size := 0
	for number, line := range findings.Lines(text) {
		fields := findings.Fields(line)
		if len(fields) < 2 || len(fields) > 3 {
			found.Errorf(number, "cannot read the rule: write a pattern, "+
				"an optional file type such as -d, and a context")
			continue
		}
		rule := FileRule{
			Pos:     found.Pos(number),
			Pattern: fields[0],
			Context: fields[len(fields)-1],
			fixed:   fixedLength(fields[0]),
		}
		if len(fields) == 3 {
			if !slices.Contains([]string{"--", "-d", "-l", "-b", "-c", "-p", "-s"}, fields[1]) {
				found.Errorf(number, "unknown file type %.80q; use --, -d, -l, -b, -c, -p or -s", fields[1])
				continue
			}
			rule.kind = fields[1][1]
		}
		if rule.Context == "<<none>>" {
			rule.Context = ""
		} else if !checkContext(rule.Context, number, found) {
			continue
		}
		var err error
		rule.regex, err = regex.Compile(rule.Pattern)
		if err != nil {
			found.Errorf(number, "cannot use the pattern %.80q: %v", rule.Pattern, err)
			continue
		}
		size += rule.regex.Size()
		if size > maxCompiled {
			found.Errorf(number, "cannot use this rule or those after it: "+
				"the patterns take more than the limit of 16 MiB")
			break
		}
		rules = append(rules, rule)
	}
	return rules, found.Sorted()
}

func fixedLength(pattern string) int {
	for i := 0; i < len(pattern); i++ {
		if pattern[i] == '\\' {
			i++
		} else if strings.IndexByte(".^$?*+|[({", pattern[i]) >= 0 {
			return i
		}
	}
	return len(pattern)
}

func (r *FileRule) exact() bool { return r.fixed == len(r.Pattern) }

// Lookup returns the context for a file, of whose mode only the type counts.
// A rule without special characters beats any with them, and otherwise the
// last that matches wins.
//
// A device node may come with the links that point to it. Then the first of
// the names that has such a plain rule decides, or else the one whose rule has
// the longest plain start.
func (f Files) Lookup(name string, mode fs.FileMode, links ...string) (context string, ok bool) {
	kind := kindOf(mode)
	best := f.find(name, kind)
	for _, link := range links {
		if best != nil && best.exact() {
			break
		}
		rule := f.find(link, kind)
		if rule != nil && (best == nil || rule.exact() || rule.fixed > best.fixed) {
			best = rule
		}
	}
	if best == nil {
		return "", false
	}
	return best.Context, true
}

func (f Files) find(name string, kind byte) *FileRule {
	name = path.Clean(name)
	var best *FileRule
	for i := len(f) - 1; i >= 0; i-- {
		rule := &f[i]
		canWin := best == nil || rule.exact()
		rightKind := rule.kind == 0 || rule.kind == kind
		if canWin && rightKind && rule.regex.Match(name) {
			best = rule
			if rule.exact() {
				break
			}
		}
	}
	if best == nil || best.Context == "" {
		return nil
	}
	return best
}

func kindOf(mode fs.FileMode) byte {
	switch {
	case mode&fs.ModeDir != 0:
		return 'd'
	case mode&fs.ModeSymlink != 0:
		return 'l'
	case mode&fs.ModeCharDevice != 0:
		return 'c'
	case mode&fs.ModeDevice != 0:
		return 'b'
	case mode&fs.ModeNamedPipe != 0:
		return 'p'
	case mode&fs.ModeSocket != 0:
		return 's'
	}
	return '-'
}
