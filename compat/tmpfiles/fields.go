package tmpfiles

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// cutField returns the first field of a line without its quotes and escapes, and the rest of the line.
func cutField(line string) (field, rest string, err error) {
	var (
		out   []byte
		quote byte
	)
	i := 0
	for ; i < len(line); i++ {
		c := line[i]
		if quote == 0 && (c == ' ' || c == '\t') {
			break
		}
		switch {
		case c == '\\' && i+1 < len(line):
			i++
			out = append(out, c, line[i])
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '"' || c == '\''):
			quote = c
		default:
			out = append(out, c)
		}
	}
	if quote != 0 {
		return "", "", fmt.Errorf("a quote is not closed; add the closing %c", quote)
	}
	field, err = unescape(string(out))
	return field, strings.TrimLeft(line[i:], " \t"), err
}

// unescape decodes the escapes of C, and \s for a space.
func unescape(text string) (string, error) {
	var out strings.Builder
	for {
		before, after, found := strings.Cut(text, `\`)
		out.WriteString(before)
		if !found {
			return out.String(), nil
		}
		if after != "" && strings.Contains(`"' s`, after[:1]) {
			out.WriteString(strings.Replace(after[:1], "s", " ", 1))
			text = after[1:]
			continue
		}
		value, multibyte, rest, err := strconv.UnquoteChar(text[len(before):], 0)
		if err != nil {
			return "", fmt.Errorf(`unknown escape before %.10q; write \\ for a backslash`, after)
		}
		if multibyte {
			out.WriteRune(value)
		} else {
			out.WriteByte(byte(value))
		}
		text = rest
	}
}

// errNoValue means that the machine has no value for a specifier.
var errNoValue = errors.New("a specifier has no value")

// expand replaces the specifiers, such as %t.
func expand(text string, machine Specifiers) (string, error) {
	var out strings.Builder
	for {
		before, after, found := strings.Cut(text, "%")
		out.WriteString(before)
		if !found {
			return out.String(), nil
		}
		if after == "" {
			return out.String() + "%", nil
		}
		value, err := specifier(after[0], machine)
		if err != nil {
			return "", err
		}
		out.WriteString(value)
		if out.Len() > 2*maxLine {
			return "", errors.New("with its specifiers, a field is longer than the limit of 128 KiB")
		}
		text = after[1:]
	}
}

func specifier(letter byte, machine Specifiers) (string, error) {
	const fixedLetters = "%CLStTVhuUgG"
	fixed := [...]string{
		"%", "/var/cache", "/var/log", "/var/lib", "/run", "/tmp", "/var/tmp", "/root", "root", "0", "root", "0",
	}
	if i := strings.IndexByte(fixedLetters, letter); i >= 0 {
		return fixed[i], nil
	}
	switch {
	case strings.IndexByte("ABMowW", letter) >= 0: // from os-release, where a field may be absent
		return machine(letter), nil
	case strings.IndexByte("abHlmv", letter) >= 0:
		if value := machine(letter); value != "" {
			return value, nil
		}
		return "", errNoValue
	case (letter|0x20 >= 'a' && letter|0x20 <= 'z') || (letter >= '0' && letter <= '9'):
		return "", fmt.Errorf("unknown specifier %%%c; write %%%% for a percent sign", letter)
	}
	return string([]byte{'%', letter}), nil
}

// ACLEntry is one item of an access control list, such as default:group:adm:r-x.
type ACLEntry struct {
	// Default is set for what a folder passes on to new files.
	Default bool
	// Kind is 'u' for a user, 'g' for a group, 'm' for the mask, or 'o' for others.
	Kind byte
	// Name is "" for the file's own user or group.
	Name string
	// Rights has 4 for r, 2 for w and 1 for x.
	Rights uint16
}

func parseACL(text string) (list []ACLEntry, err error) {
	for item := range strings.SplitSeq(text, ",") {
		var e ACLEntry
		parts := strings.Split(strings.TrimSpace(item), ":")
		if parts[0] == "d" || parts[0] == "default" {
			e.Default = true
			parts = parts[1:]
		}
		if len(parts) == 3 {
			e.Name = parts[1]
			parts = []string{parts[0], parts[2]}
		}
		const kinds = " u user g group m mask o other "
		if len(parts) != 2 || !strings.Contains(kinds, " "+parts[0]+" ") || strings.Trim(parts[1], "rwx-") != "" {
			return nil, fmt.Errorf("%.80q is not an ACL entry; write one such as group:adm:r-x", item)
		}
		e.Kind = parts[0][0]
		for i, letter := range "xwr" {
			if strings.ContainsRune(parts[1], letter) {
				e.Rights |= 1 << i
			}
		}
		list = append(list, e)
	}
	return list, nil
}
