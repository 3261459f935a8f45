package regex

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

const (
	maxProgram = 4096
	maxDepth   = 32
)

var errTooLarge = errors.New("it is too large; shorten it, or use smaller repeat counts")

// Compile reads the part of PCRE that describes paths: literals, ".", sets,
// \d \s \w, groups, alternatives, anchors and repeats. Anything else is an error.
func Compile(expression string) (*Regex, error) {
	if len(expression) > maxProgram {
		return nil, errTooLarge
	}
	c := compiler{rest: expression}
	program, err := c.alternatives(0)
	if err != nil {
		return nil, err
	}
	if c.rest != "" {
		return nil, errors.New(`a ")" has no "(" before it`)
	}
	var prefix []byte
	for _, in := range program {
		if in.op != opByte {
			break
		}
		prefix = append(prefix, byte(in.arg))
	}
	return &Regex{prefix: string(prefix), program: slices.Clone(program), sets: c.sets}, nil
}

type compiler struct {
	rest string
	sets []byteSet
}

func (c *compiler) take(token string) (ok bool) {
	c.rest, ok = strings.CutPrefix(c.rest, token)
	return ok
}

func (c *compiler) takeByte() byte {
	b := c.rest[0]
	c.rest = c.rest[1:]
	return b
}

func jump(o op, by int) []instruction { return []instruction{{o, int16(by)}} }

func (c *compiler) alternatives(depth int) ([]instruction, error) {
	if depth > maxDepth {
		return nil, errors.New("its groups are nested too deeply")
	}
	var program []instruction
	var exits []int
	for {
		branch, err := c.sequence(depth)
		if err != nil {
			return nil, err
		}
		if len(program)+len(branch) > maxProgram {
			return nil, errTooLarge
		}
		if !c.take("|") {
			program = append(program, branch...)
			break
		}
		program = append(program, jump(opFork, len(branch)+2)...)
		program = append(program, branch...)
		exits = append(exits, len(program))
		program = append(program, instruction{op: opJump})
	}
	for _, pc := range exits {
		program[pc].arg = int16(len(program) - pc)
	}
	return program, nil
}

func (c *compiler) sequence(depth int) (program []instruction, err error) {
	for c.rest != "" && c.rest[0] != '|' && c.rest[0] != ')' {
		piece, err := c.atom(depth)
		if err != nil {
			return nil, err
		}
		if least, most, ok := c.repeat(); ok {
			c.take("?") // whether a repeat is lazy does not change what matches
			piece, err = repeated(piece, least, most)
			if err != nil {
				return nil, err
			}
		}
		program = append(program, piece...)
		if len(program) > maxProgram {
			return nil, errTooLarge
		}
	}
	return program, nil
}

const unbounded = -1

// repeat takes a repeat. A brace that starts none is left to stand for itself.
func (c *compiler) repeat() (least, most int, ok bool) {
	switch {
	case c.take("*"):
		return 0, unbounded, true
	case c.take("+"):
		return 1, unbounded, true
	case c.take("?"):
		return 0, 1, true
	case !strings.HasPrefix(c.rest, "{"):
		return 0, 0, false
	}
	counts, rest, closed := strings.Cut(c.rest[1:], "}")
	low, high, isRange := strings.Cut(counts, ",")
	if !isRange {
		high = low
	}
	if !closed || low == "" || strings.Trim(low+high, "0123456789") != "" {
		return 0, 0, false
	}
	count := func(digits string) int {
		n, _ := strconv.Atoi(digits) // too large a number gives the largest int
		return min(n, maxProgram)
	}
	c.rest = rest
	if high == "" {
		return count(low), unbounded, true
	}
	return count(low), count(high), true
}

func repeated(piece []instruction, least, most int) ([]instruction, error) {
	if most != unbounded && most < least {
		return nil, errors.New("in a repeat {MIN,MAX}, MIN is larger than MAX")
	}
	if max(least+1, most)*(len(piece)+1) > maxProgram {
		return nil, errTooLarge
	}
	program := slices.Repeat(piece, least)
	if most == unbounded {
		return slices.Concat(program, jump(opFork, len(piece)+2), piece, jump(opJump, -len(piece)-1)), nil
	}
	optional := append(jump(opFork, len(piece)+1), piece...)
	return append(program, slices.Repeat(optional, most-least)...), nil
}

func (c *compiler) atom(depth int) ([]instruction, error) {
	if _, _, ok := c.repeat(); ok {
		return nil, errors.New(`a repeat follows nothing; any text is ".*", not "*"`)
	}
	var set byteSet
	switch {
	case c.take("("):
		if !c.take("?:") && c.take("?") {
			return nil, errors.New(`"(?" is supported only as "(?:"`)
		}
		program, err := c.alternatives(depth + 1)
		if err == nil && !c.take(")") {
			err = errors.New(`a "(" is not closed`)
		}
		return program, err
	case c.take("^"):
		return []instruction{{op: opStart}}, nil
	case c.take("$"):
		return []instruction{{op: opEnd}}, nil
	case c.take("."):
		set.add("", true)
	case c.take("["):
		if err := c.bracket(&set); err != nil {
			return nil, err
		}
	default:
		b, single, err := c.item(&set)
		if single || err != nil {
			return []instruction{{opByte, int16(b)}}, err
		}
	}
	i := slices.Index(c.sets, set)
	if i < 0 {
		i = len(c.sets)
		c.sets = append(c.sets, set)
	}
	return []instruction{{opSet, int16(i)}}, nil
}

// item takes a single byte, which may be escaped, or adds a class such as \d to set.
func (c *compiler) item(set *byteSet) (b byte, single bool, err error) {
	if !c.take(`\`) {
		return c.takeByte(), true, nil
	}
	if c.rest == "" {
		return 0, false, errors.New("it ends with a backslash")
	}
	b = c.takeByte()
	lower := b | 0x20 // for a letter, its lower case; a capital names the opposite class
	switch {
	case lower == 'd':
		set.add(classRanges("digit"), b != lower)
	case lower == 's':
		set.add(classRanges("space"), b != lower)
	case lower == 'w':
		set.add(classRanges("word"), b != lower)
	case b == 'x' && len(c.rest) >= 2:
		n, err := strconv.ParseUint(c.rest[:2], 16, 8)
		if err != nil {
			return 0, false, errors.New(`\x needs two hexadecimal digits`)
		}
		c.rest = c.rest[2:]
		return byte(n), true, nil
	case (lower >= 'a' && lower <= 'z') || (b >= '0' && b <= '9'):
		return 0, false, fmt.Errorf(`the escape \%c is not supported`, b)
	default:
		return b, true, nil
	}
	return 0, false, nil
}

func (c *compiler) bracket(set *byteSet) error {
	negated := c.take("^")
	for first := true; first || !c.take("]"); first = false {
		if c.rest == "" {
			return errors.New(`a "[" is not closed`)
		}
		if err := c.bracketItem(set); err != nil {
			return err
		}
	}
	if negated {
		for i := range set {
			set[i] = ^set[i]
		}
	}
	return nil
}

func (c *compiler) bracketItem(set *byteSet) error {
	if strings.HasPrefix(c.rest, "[:") {
		if name, rest, ok := strings.Cut(c.rest[2:], ":]"); ok {
			if classRanges(name) == "" {
				return fmt.Errorf("the class %.20q is not supported", name)
			}
			set.add(classRanges(name), false)
			c.rest = rest
			return nil
		}
	}
	low, single, err := c.item(set)
	if !single {
		return err
	}
	high := low
	if len(c.rest) > 1 && c.rest[1] != ']' && c.take("-") {
		high, single, _ = c.item(set)
		if !single || high < low {
			return errors.New("a range must go from a character to a later one, such as a-z")
		}
	}
	set.add(string([]byte{low, high}), false)
	return nil
}
