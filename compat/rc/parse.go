// Package rc owns the syntax of Android's init language: sections, words,
// triggers and property expansion. It knows no command or service option.
package rc

import (
	"strings"

	"github.com/moonrise-init/moonrise/compat/internal/findings"
	"github.com/moonrise-init/moonrise/compat/internal/words"
	"github.com/moonrise-init/moonrise/compat/source"
)

// Line is a logical line of at least one word, before expansion. Pos is where
// it starts.
type Line struct {
	Pos   source.Pos
	Words []string
}

// Block is a section. Header.Words[0] is "on", "service", "service_redefine",
// "defaults" or "import"; an import has no lines.
type Block struct {
	Header Line
	Lines  []Line
	// Dropped holds the lines that could not be read, as far as they were. They
	// have been reported. A service that lost its `user` must not run as root.
	Dropped []Line
}

// Comment is the text after a "#". It is trailing if words precede it on its line.
type Comment struct {
	Line     int
	Text     string
	Trailing bool
}

// File is an rc file. Its blocks are in the order of their headers.
type File struct {
	Blocks   []Block
	Comments []Comment
}

var sectionKeywords = []string{"on", "service", "service_redefine", "import"}

// Parse reads an rc file. A line that cannot be read is reported and left out,
// a header that cannot be read takes its section with it, and the rest loads.
func Parse(file string, data []byte) (File, []source.Diagnostic) { return parse(file, data, true) }

// Blocks is [Parse] for a reader that has no use for the comments.
func Blocks(file string, data []byte) ([]Block, []source.Diagnostic) {
	parsed, found := parse(file, data, false)
	return parsed.Blocks, found
}

func parse(file string, data []byte, comments bool) (File, []source.Diagnostic) {
	text, found := findings.Decode(file, data)
	p := parser{found: found, open: noSection}
	// Guess the number of blocks, so that PID 1 makes no garbage by growing the list.
	if sections := strings.Count(text, "\nservice ") + strings.Count(text, "\non "); sections > 0 {
		p.file.Blocks = make([]Block, 0, min(sections+4, 4096))
	}
	scanner := words.NewScanner(text, found)
	if comments {
		scanner.Comment = func(line int, text string, trailing bool) {
			p.file.Comments = append(p.file.Comments, Comment{Line: line, Text: text, Trailing: trailing})
		}
	}
	line, more := scanner.Next()
	for more {
		var next words.Line
		next, more = scanner.Next()
		p.add(line, next)
		line = next
	}
	return p.file, found.Sorted()
}

// Values of parser.open that are not the index of a block.
const (
	noSection      = -1
	skippedSection = -2
)

type parser struct {
	file  File
	found *findings.List

	open        int // the block that takes lines
	openIndent  int // of its header
	afterImport bool
}

func (p *parser) add(l, next words.Line) {
	line := Line{p.found.Pos(l.Number), l.Words}
	first := l.Words[0]
	switch meant := p.intendedKeyword(l, next); {
	case meant == "":
		p.addToSection(line, l.Broken)
	case meant == "import":
		if first != meant {
			p.found.Errorf(l.Number, `unknown keyword %q; keywords are lower case, so write "import"`, first)
		} else if !l.Broken {
			p.file.Blocks = append(p.file.Blocks, Block{Header: line})
		}
		// In Android 2.2 import was a command, so the action continues after it.
		if p.open >= 0 && p.file.Blocks[p.open].Header.Words[0] != "on" {
			p.open = noSection
		}
		p.afterImport = true
	case first == meant && !l.Broken:
		p.open = len(p.file.Blocks)
		p.openIndent = l.Indent
		p.afterImport = false
		p.file.Blocks = append(p.file.Blocks, Block{Header: line})
	default:
		p.open = skippedSection
		const skipped = "unknown section keyword %q, so its section is skipped; "
		if !strings.EqualFold(first, meant) {
			p.found.Errorf(l.Number, skipped+"did you mean %q?", first, meant)
		} else if first != meant {
			p.found.Errorf(l.Number, skipped+"keywords are lower case, so write %q", first, meant)
		}
	}
}

// intendedKeyword returns the section keyword that l starts with or was meant to,
// and "" for an ordinary line.
//
// Android takes a mistyped header for an unknown command, and runs its body as
// part of the section above: at the wrong time, or as another service's user.
// Scripts may define commands of any name, so a similar word counts as a header
// only where it is also laid out as one, or where no command is allowed.
func (p *parser) intendedKeyword(l, next words.Line) string {
	first := l.Words[0]
	for _, keyword := range sectionKeywords {
		if len(keyword) == len(first) && strings.EqualFold(keyword, first) {
			return keyword
		}
	}
	laidOutAsHeader := l.Indent <= p.openIndent && next.Indent > l.Indent
	if first == "defaults" && len(l.Words) == 1 {
		// In an action it may also be a script's command.
		inAction := p.open >= 0 && p.file.Blocks[p.open].Header.Words[0] == "on"
		if laidOutAsHeader || !inAction {
			return first
		}
	}
	if p.open != noSection && !laidOutAsHeader {
		return ""
	}
	if first == "device" { // a command of Android 2.2, and only two edits from "service"
		return ""
	}
	return source.Suggest(first, sectionKeywords[:3])
}

func (p *parser) addToSection(line Line, broken bool) {
	switch {
	case p.open == skippedSection:
	case p.open == noSection:
		fix := findings.DidYouMean(line.Words[0], sectionKeywords)
		if fix == "" {
			fix = `; put it under an "on" or "service" line`
		}
		p.found.Errorf(line.Pos.Line, "%.80q is outside any section%s", line.Words[0], fix)
	case broken:
		p.file.Blocks[p.open].Dropped = append(p.file.Blocks[p.open].Dropped, line)
	default:
		if p.afterImport {
			p.afterImport = false
			p.found.Differs(line.Pos.Line, "the action continues after an import, as in Android 2.2; "+
				"later Android ignores these commands, so move the import")
		}
		p.file.Blocks[p.open].Lines = append(p.file.Blocks[p.open].Lines, line)
	}
}
