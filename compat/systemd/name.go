package systemd

import (
	"fmt"
	"path"
	"slices"
	"strconv"
	"strings"
)

const maxNameLength = 255

// Name is the name of a unit, such as "ssh.service", "getty@.service" or "getty@tty1.service".
type Name string

// Valid reports whether systemd would accept the name.
func (n Name) Valid() bool {
	const allowed = `abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789:-_.\@`
	kinds := strings.Fields("service socket timer path target mount automount swap device slice scope")
	wellFormed := len(n) <= maxNameLength && strings.Trim(string(n), allowed) == ""
	return wellFormed && n.Prefix() != "" && slices.Contains(kinds, n.Kind())
}

// Kind is what follows the last dot, such as "service".
func (n Name) Kind() string { return strings.TrimPrefix(path.Ext(string(n)), ".") }

// Stem is the name without its kind, such as "getty@tty1".
func (n Name) Stem() string { return strings.TrimSuffix(string(n), path.Ext(string(n))) }

// Prefix is the stem up to any "@".
func (n Name) Prefix() string {
	prefix, _, _ := strings.Cut(n.Stem(), "@")
	return prefix
}

// Instance is the stem after "@", or "".
func (n Name) Instance() string {
	_, instance, _ := strings.Cut(n.Stem(), "@")
	return instance
}

// IsTemplate reports whether the name has "@" and no instance.
func (n Name) IsTemplate() bool { return n.Stem() == n.Prefix()+"@" }

// WithInstance returns an instance of the same template. With "" it returns the template.
func (n Name) WithInstance(instance string) Name {
	return Name(n.Prefix() + "@" + instance + "." + n.Kind())
}

// WithKind returns the name with another kind.
func (n Name) WithKind(kind string) Name { return Name(n.Stem() + "." + kind) }

// Unescape undoes systemd-escape: "-" becomes "/", and `\xNN` a byte other than NUL.
func Unescape(text string) string {
	var out []byte
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '-' {
			c = '/'
		} else if strings.HasPrefix(text[i:], `\x`) && i+4 <= len(text) {
			if n, err := strconv.ParseUint(text[i+2:i+4], 16, 8); err == nil && n != 0 {
				c = byte(n)
				i += 3
			}
		}
		out = append(out, c)
	}
	return string(out)
}

// Specifier returns the value of a specifier, such as 'i' for "%i", if it is
// the same on every machine. The values are those of the system's manager.
func (n Name) Specifier(letter byte) (value string, known bool) {
	last := n.Prefix()[strings.LastIndexByte(n.Prefix(), '-')+1:]
	switch letter {
	case 'n':
		return string(n), true
	case 'N':
		return n.Stem(), true
	case 'p':
		return n.Prefix(), true
	case 'P':
		return Unescape(n.Prefix()), true
	case 'i':
		return n.Instance(), true
	case 'I':
		return Unescape(n.Instance()), true
	case 'j':
		return last, true
	case 'J':
		return Unescape(last), true
	case 'f':
		if n.Instance() == "" {
			return path.Join("/", Unescape(n.Prefix())), true
		}
		return path.Join("/", Unescape(n.Instance())), true
	}
	value, known = map[byte]string{
		't': "/run", 'S': "/var/lib", 'C': "/var/cache", 'L': "/var/log", 'E': "/etc", 'D': "/usr/share",
		'T': "/tmp", 'V': "/var/tmp", 'h': "/root", 's': "/bin/sh", 'u': "root", 'g': "root", 'U': "0", 'G': "0",
	}[letter]
	return value, known
}

// ExpandSpecifiers replaces each "%" and letter with what lookup returns, and "%%" with "%".
// A "%" before anything but a letter or a digit stays, as in "50%".
func ExpandSpecifiers(text string, lookup func(letter byte) (string, bool)) (string, error) {
	var out strings.Builder
	for {
		before, after, _ := strings.Cut(text, "%")
		if after == "" {
			return out.String() + text, nil
		}
		out.WriteString(before)
		value, known := lookup(after[0])
		switch {
		case after[0] == '%':
			value = "%"
		case !isAlphanumeric(after[0]):
			value = "%" + after[:1]
		case !known:
			return "", fmt.Errorf("the specifier %%%c is not supported; write %%%% for a percent sign", after[0])
		}
		out.WriteString(value)
		if out.Len() > MaxFileSize {
			return "", fmt.Errorf("with its specifiers it is longer than the limit of %d MiB", MaxFileSize>>20)
		}
		text = after[1:]
	}
}

func isAlphanumeric(c byte) bool {
	return (c >= '0' && c <= '9') || (c >= 'a' && c <= 'z') || (c >= 'A' && c <= 'Z')
}
