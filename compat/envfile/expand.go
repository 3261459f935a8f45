package envfile

import (
	"errors"
	"fmt"
	"strings"
)

// maxExpanded is as much as Linux passes to a program, by default.
const maxExpanded = 2 << 20

// Expand fills in the variables of a command's arguments, as systemd does. A word that is
// $NAME becomes the words of the value, which may have quotes. ${NAME} may stand anywhere
// in a word, and is never split. $$ is a $. Lookup gives "" for a variable that is not set.
func Expand(args []string, lookup func(name string) string) ([]string, error) {
	expanded := make([]string, 0, len(args))
	budget := maxExpanded
	limited := func(name string) string {
		if budget < 0 {
			return ""
		}
		value := lookup(name)
		budget -= len(value)
		return value
	}
	for _, word := range args {
		name, _ := reference(word)
		if name == "" || word != "$"+name {
			expanded = append(expanded, expandWord(word, limited))
			continue
		}
		words, closed := split(limited(name))
		if !closed {
			return nil, fmt.Errorf("cannot split $%.80s into words: a quote in its value is never closed", name)
		}
		expanded = append(expanded, words...)
	}
	if budget < 0 {
		return nil, errors.New("with its variables filled in, the command is larger than the limit of 2 MiB")
	}
	return expanded, nil
}

func expandWord(word string, lookup func(string) string) string {
	var out strings.Builder
	for word != "" {
		name, length := reference(word)
		switch {
		case strings.HasPrefix(word, "$$"):
			out.WriteByte('$')
			length = 2
		case strings.HasPrefix(word, "${") && name != "":
			out.WriteString(lookup(name))
		default:
			out.WriteByte(word[0])
			length = 1
		}
		word = word[length:]
	}
	return out.String()
}

// split cuts a value at blanks. Quotes and backslashes keep blanks in a word, and are removed.
func split(value string) (words []string, closed bool) {
	var word []byte
	var quote byte
	inWord := false
	for i := 0; i < len(value); i++ {
		c := value[i]
		if quote == 0 && strings.IndexByte(" \t\r\n", c) >= 0 {
			if inWord {
				words = append(words, string(word))
			}
			word = word[:0]
			inWord = false
			continue
		}
		inWord = true
		switch {
		case c == '\\' && quote != '\'' && i+1 < len(value):
			i++
			word = append(word, value[i])
		case quote != 0 && c == quote:
			quote = 0
		case quote == 0 && (c == '\'' || c == '"'):
			quote = c
		default:
			word = append(word, c)
		}
	}
	if inWord {
		words = append(words, string(word))
	}
	return words, quote == 0
}
